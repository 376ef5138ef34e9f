"""From the dialogs' choices to recipes, and from a stack's bands to dates and colours, without QGIS."""

from dataclasses import replace

import pytest

RADAR = {"name": "HH", "images": 1, "geometry": "radar", "views": ["sigma0_db", "sigma0"]}
PRODUCTS = {name: {"product": name, "layers": [RADAR]} for name in ("/a.h5", "/b.h5")}
GRID = {"crs": "EPSG:32632", "geotransform": [0, 1, 0, 0, 0, -1], "rows": 1, "cols": 1}


def geocoded(product, **options):
    return {"task": "geocode", "products": [product], "options": {"layer": "HH", **options}}


def test_a_new_terrain_leaves_each_layer_its_own_view_and_pixels(plugin):
    layers = [
        geocoded("/a.h5", view="sigma0_db", height=5),
        geocoded("/b.h5", view="sigma0", res=20, crs="EPSG:3035"),
    ]
    shown = plugin.choices.Choices.of(layers[0])
    assert replace(shown, terrain={"dem": "/dem.tif"}).applied(layers, PRODUCTS, shown) == [
        geocoded("/a.h5", view="sigma0_db", dem="/dem.tif"),
        geocoded("/b.h5", view="sigma0", res=20, crs="EPSG:3035", dem="/dem.tif"),
    ]


def test_a_stack_keeps_its_dem_when_its_first_product_has_no_terrain_to_choose(plugin):
    products = {"/opera.h5": {"layers": [{**RADAR, "geometry": "map"}]}}
    options = {"view": "sigma0_db", "dem": "/dem.tif"}
    stack = {"task": "stack", "products": ["/opera.h5", "/a.h5"], "options": options}
    shown = replace(plugin.choices.Choices.of(stack), terrain={})
    (changed,) = replace(shown, views=["sigma0"]).applied([stack], products, shown)
    assert changed["options"] == {"view": "sigma0", "dem": "/dem.tif"}


def test_a_stored_layer_stays_stored_and_a_stack_a_stack(plugin):
    stack = {"task": "stack", "products": list(PRODUCTS), "options": {"view": "sigma0_db", "res": 12}}
    layers = [plugin.recipes.stored(each) for each in (stack, geocoded("/a.h5", view="sigma0_db"))]
    shown = plugin.choices.Choices.of(layers[0])
    of_dates, single = replace(shown, views=["sigma0"]).applied(layers, PRODUCTS, shown)
    assert of_dates == {**stack, "is_stored": True, "options": {"view": "sigma0", "res": 12}}
    assert (single["task"], single["options"]) == (
        "export",
        {"view": "sigma0", "layer": "HH", "geocode": True},
    )


def test_layers_that_were_added_together_keep_one_grid_when_they_are_changed_one_by_one(plugin):
    choices = plugin.choices
    added = choices.Choices(views=["sigma0"], grid={"res": 8}).recipes(list(PRODUCTS.values()))
    layers = choices.on_grids(added, dict.fromkeys(PRODUCTS, GRID))
    assert [each["options"] for each in layers] == [{"view": "sigma0", "layer": "HH", "like": GRID}] * 2
    for layer in layers:
        shown = choices.Choices.of(layer)
        changed = replace(shown, terrain={"height": 90}).applied([layer], PRODUCTS, shown)
        request = choices.grid_request(changed, [*layers, geocoded("/c.h5")])
        assert (request["products"], request["options"]) == (list(PRODUCTS), {"height": 90, "res": 8})


def test_a_stored_copy_keeps_its_grid_when_the_group_has_changed(plugin):
    layer = {**geocoded("/a.h5", view="sigma0", like=GRID), "group": {"name": "three", "asked": {}}}
    copy = plugin.recipes.stored(layer)
    assert copy["options"]["like"] == GRID
    assert plugin.choices.grid_request([copy], [layer, {**layer, "products": ["/b.h5"]}]) is None


def test_an_export_inside_polygons_is_a_map(plugin):
    options = {"geocode": False, "aoi": {"type": "Polygon"}}
    assert plugin.recipes.is_map({"task": "export", "products": ["/a.h5"], "options": options})


def test_the_order_of_a_stacks_products_does_not_give_a_pair_its_sign(plugin):
    stack = {"task": "stack", "products": ["/b.h5", "/a.h5"], "options": {"view": "sigma0_db"}}
    assert plugin.choices.pair([stack]) is None
    assert plugin.choices.pair([stack, geocoded("/a.h5"), geocoded("/b.h5")])["products"] == [
        "/a.h5",
        "/b.h5",
    ]


def test_dates_are_compared_on_the_best_terrain_with_pixels_that_calm_speckle(plugin):
    layers = [geocoded("/a.h5", view="amplitude", height=5), geocoded("/b.h5", view="sigma0", dem="/dem.tif")]
    assert plugin.choices.comparison(layers, 3.1)["options"] == {
        "view": "sigma0_db",
        "layer": "HH",
        "dem": "/dem.tif",
        "res": 12,
    }


@pytest.fixture
def bands(plugin):
    """Three dates, of which the last lacks VV."""
    days = [("01", "HH"), ("01", "VV"), ("12", "HH"), ("12", "VV"), ("23", "HH")]
    output = {
        "bands": [
            {"polarisation": name, "start": f"2024-06-{day}T05:30:00.6Z", "stop": None} for day, name in days
        ]
    }
    return plugin.dates.dated_bands(output)


@pytest.mark.parametrize(
    ("start", "stop", "band"),
    [("01T05:30:00", "01T05:30:00", 2), ("12T00:00:00", "13T00:00:00", 4), ("15T00:00:00", "16T00:00:00", 4),
     ("23T05:30:00", "23T05:30:00", 5), ("01T00:00:00", "30T00:00:00", None)],
)  # fmt: skip
def test_a_step_shows_its_date_in_the_same_polarisation(plugin, bands, start, stop, band):
    span = plugin.dates.Span.of(f"2024-06-{start}", f"2024-06-{stop}")
    assert plugin.dates.band_at(plugin.dates.series(bands, like=2), span) == band


@pytest.mark.parametrize(
    ("rgb", "texts"),
    [
        ((1, 3, 3), ["Red: darker on 2024-06-12", "Cyan: brighter on 2024-06-12"]),
        ((3, 1, 1), ["Red: brighter on 2024-06-12", "Cyan: darker on 2024-06-12"]),
        (
            (5, 3, 1),
            [
                f"{colour}: bright only on 2024-06-{day:02}"
                for colour, day in (("Red", 23), ("Green", 12), ("Blue", 1))
            ],
        ),
        ((1, 2, 2), []),
    ],
)
def test_the_legend_follows_the_bands_that_are_shown(plugin, bands, rgb, texts):
    assert [text for _, text in plugin.dates.colour_key(bands, rgb)] == texts
