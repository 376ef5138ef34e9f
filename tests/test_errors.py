"""One message, as each kind of user reads it."""

import pytest

from sar_drivers import SarError
from sar_drivers.errors import in_open_options, speaking_in_flags


@pytest.mark.parametrize(
    ("written", "in_python", "in_gdal"),
    [
        ("give --geoid none", 'give geoid="none"', "give -oo GEOID=none"),
        ("give --geoid GRID", "give geoid=GRID", "give -oo GEOID=GRID"),
        ("--view sigma0 compares", 'view="sigma0" compares', "-oo VIEW=sigma0 compares"),
        (
            "give --extent union, or --geoid",
            'give extent="union", or geoid=',
            "give --extent union, or -oo GEOID=",
        ),
        ("run `export --view sigma0`", "run `export --view sigma0`", "run `export --view sigma0`"),
    ],
)
def test_advice_can_be_typed_as_it_stands(written, in_python, in_gdal):
    assert str(SarError(written)) == in_python
    assert in_open_options(written, ("GEOID", "VIEW")) == in_gdal
    with speaking_in_flags():
        assert str(SarError(written)) == written
