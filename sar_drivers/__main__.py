"""`python -m sar_drivers`, which is how the GDAL and QGIS plugins call the command."""

from sar_drivers.cli import main

if __name__ == "__main__":
    main(prog_name="sar-drivers")
