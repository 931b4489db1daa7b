"""Every module of the first release still imports."""

from importlib import import_module

import pytest

from app.moved import MOVED


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_path_gives_the_names_of_the_module_that_took_its_place(old, new):
    former, successor = import_module(f"app.{old}"), import_module(f"app.{new}")
    own = [n for n, v in vars(successor).items() if getattr(v, "__module__", "") == f"app.{new}"]
    assert own
    for name in (each for each in own if not each.startswith("_")):
        assert getattr(former, name) is getattr(successor, name)


def test_a_path_that_never_existed_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("app.services.nothing")
