"""Files behind a URL or in a bucket, reached as GDAL reaches them."""
