"""The ways in: conversion, the cache, `open`, `register`, and the GDAL and QGIS plugins."""
