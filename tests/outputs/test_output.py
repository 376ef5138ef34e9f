"""Claiming, drafting and publishing, with no product."""

import pytest
from helpers.products import files_below

from sar_drivers import SarError
from sar_drivers.outputs.output import Output


def publish(path, text, error=None):
    with Output(path, "export").draft() as draft:
        draft.file.write_text(f"{text} {draft.mark}")
        if error:
            raise error


def test_an_output_appears_whole_and_replaces_only_its_own_kind(tmp_path):
    publish(tmp_path / "out.tif", "first")
    publish(tmp_path / "out.tif", "second")
    assert [text[:6] for text in files_below(tmp_path).values()] == [b"second"]
    with pytest.raises(SarError, match=r"out\.tif"):
        Output(tmp_path / "out.tif", "picture")


@pytest.mark.parametrize("error", [KeyboardInterrupt, SarError("damaged")])
def test_a_draft_that_fails_changes_nothing(error, tmp_path):
    publish(tmp_path / "out.tif", "first")
    before = files_below(tmp_path)
    with pytest.raises((KeyboardInterrupt, SarError)):
        publish(tmp_path / "out.tif", "second", error)
    assert files_below(tmp_path) == before
    assert len(list(tmp_path.iterdir())) == 1


def test_a_copy_that_the_user_has_kept_is_theirs(tmp_path):
    publish(tmp_path / "out.tif", "first")
    (tmp_path / "out.tif").rename(tmp_path / "kept.tif")
    with pytest.raises(SarError, match=r"kept\.tif"):
        Output(tmp_path / "kept.tif", "export")
