"""Figures, drawn with matplotlib. Users' names stay in the captions, out of its markup's reach."""

import io
from collections.abc import Callable, Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from labctl.evaluation.combining import Map
from labctl.report import content
from labctl.report.content import ImageFormat
from labctl.report.words import Words

SIZE_IN = (7.2, 2.7)
_PNG_DPI = 110
_MOST_CELLS = 200  # along an axis; a finer map is thinned out for drawing
_STYLE: dict[Any, Any] = {
    "font.family": ["IPAexGothic", "sans-serif"],
    "font.size": 8,
    "text.parse_math": False,
    "text.usetex": False,
    "axes.unicode_minus": False,
    "axes.linewidth": 0.6,
    "lines.markersize": 3.5,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "savefig.bbox": "standard",
    "svg.fonttype": "none",
    "svg.hashsalt": "labctl",  # the same run gives the same bytes
}


@cache
def font_folders() -> list[Path]:
    """IPAexGothic's, then DejaVu's. Importing matplotlib_fontja would restyle a user's plots."""
    spec = find_spec("matplotlib_fontja")
    assert spec is not None and spec.origin is not None
    folder = Path(spec.origin).parent / "fonts"
    font_manager.fontManager.addfont(folder / "ipaexg.ttf")
    return [folder, Path(matplotlib.get_data_path()) / "fonts" / "ttf"]


class Plot:
    """A map, a profile, or both side by side. The layout is fixed, as fitting it is slow."""

    def __init__(self, say: Words, simulated: bool, with_profile: bool = True) -> None:
        self._say = say
        self._figure = Figure(figsize=SIZE_IN)
        self._map_left = 0.07 if with_profile else 0.24
        self._has_map = False
        if simulated:
            self._figure.text(0.995, 0.985, say("SIMULATED"), color="#b3261e", ha="right", va="top")

    def map(self, found: Map, label: str, face_mm: tuple[float, float] | None) -> None:
        self._has_map = True
        axes = self._map = self._figure.add_axes((self._map_left, 0.15, 0.46, 0.74))
        i, j = (slice(None, None, n // _MOST_CELLS + 1) for n in found.values.shape)
        levels = MaxNLocator(12).tick_values(0, max(float(found.values.max()), 1e-6))
        values = found.values[i, j].clip(0).T
        filled = axes.contourf(found.x_mm[i], found.y_mm[j], values, levels, cmap="YlOrRd")
        bar = self._figure.add_axes((self._map_left + 0.47, 0.15, 0.014, 0.74))
        self._figure.colorbar(filled, bar, label=label, ticks=list(levels[::2]))
        axes.set(xlabel="x (mm)", ylabel="y (mm)", aspect="equal", anchor="E")
        axes.locator_params(nbins=5)
        axes.use_sticky_edges = False
        axes.margins(0.01)
        if face_mm:
            corner = (-face_mm[0] / 2, -face_mm[1] / 2)
            self._outline(Rectangle(corner, *face_mm), "black", "-", self._say("device"))

    def _outline(self, shape: Rectangle, colour: str, style: str, label: str) -> None:
        shape.set(fill=False, edgecolor=colour, linestyle=style, linewidth=1, label=label)
        self._map.add_patch(shape)
        self._map.autoscale_view()

    def scanned(self, x_mm: Sequence[float], y_mm: Sequence[float]) -> None:
        shape = Rectangle((x_mm[0], y_mm[0]), x_mm[-1] - x_mm[0], y_mm[-1] - y_mm[0])
        self._outline(shape, "#444444", "--", self._say("cube scan"))

    def square(
        self, at_mm: tuple[float, float], side_mm: float, angle_deg: float, label: str
    ) -> None:
        corner = (at_mm[0] - side_mm / 2, at_mm[1] - side_mm / 2)
        shape = Rectangle(corner, side_mm, side_mm, angle=angle_deg, rotation_point="center")
        self._outline(shape, "#0057d9", "-", label)

    def peak(self, at_mm: tuple[float, float]) -> None:
        self._map.plot(*at_mm, "+", color="#0057d9", markersize=8, label=self._say("maximum"))

    def profile(self, x_label: str, y_label: str) -> None:
        left = 0.72 if self._has_map else 0.08
        self._profile = self._figure.add_axes((left, 0.15, 0.985 - left, 0.74))
        self._profile.set(xlabel=x_label, ylabel=y_label)
        self._profile.locator_params(nbins=4 if self._has_map else 8)

    def curve(self, x: ArrayLike, y: ArrayLike, label: str, style: str = "-") -> None:
        self._profile.plot(x, y, style, label=label)

    def image(self, kind: ImageFormat) -> bytes:
        entries = {
            label: handle
            for axes in self._figure.axes
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        self._figure.legend(
            entries.values(), entries, loc="upper left", ncols=6, borderaxespad=0, columnspacing=1.2
        )
        buffer = io.BytesIO()
        self._figure.savefig(buffer, format=kind, dpi=_PNG_DPI, metadata={"Date": None})
        return buffer.getvalue()


def figure(caption: str, plot: Callable[..., Plot], *arguments: object) -> content.Figure:
    """A report's figure that `plot(*arguments)` will draw."""

    def draw(kind: ImageFormat) -> bytes:
        font_folders()
        with matplotlib.rc_context(_STYLE):
            return plot(*arguments).image(kind)

    return content.Figure(caption, draw)
