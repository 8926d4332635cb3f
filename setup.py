"""Hand the metadata in settings.ini to setuptools."""

from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup

parser = ConfigParser(interpolation=None)
parser.read("settings.ini", encoding="utf-8")
settings = parser["DEFAULT"]
package = settings["lib_path"]
cluster, lab, dev = (settings[f"{extra}_requirements"].split() for extra in ("cluster", "lab", "dev"))

setup(
    version=settings["version"],
    description=settings["description"],
    long_description=Path("README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    install_requires=settings["requirements"].split(),
    extras_require={"cluster": cluster, "lab": lab, "dev": cluster + lab + dev},
    entry_points={"console_scripts": settings["console_scripts"].split()},
    # The papermill notebooks ship from where they are edited, so there is no second copy.
    packages=[*find_packages(include=[package, f"{package}.*"]), f"{package}.analyses"],
    package_dir={package: package, f"{package}.analyses": "nbs/analyses"},
    package_data={package: ["py.typed"], f"{package}.analyses": ["*.ipynb"]},
)
