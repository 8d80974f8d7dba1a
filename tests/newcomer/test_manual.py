import pytest

from tests.newcomer.projects import follow, follow_install


def test_the_readme_and_the_install_page_in_a_new_django_project(tmp_path):
    follow_install(tmp_path)


def test_the_oscar_page_in_a_new_oscar_project(tmp_path):
    pytest.importorskip("oscar")
    python = follow(["oscar.md"], "oscar_shop", tmp_path)
    python("manage.py", "shell", "--command", "import shop.first_day")
    modules = sorted(tmp_path.glob("shop/test_*.py"))
    count = sum(module.read_text().count("    def test_") for module in modules)
    assert f"Ran {count} tests" in python("manage.py", "test", "shop")
