"""The Papers page: each claim beside our figure for it."""

from html import escape

import panel as pn

from ecapviz.studies.papers import CITATIONS, Claim, headline, reproduce
from ecapviz.views.kit import layout
from ecapviz.views.kit.plots import plot
from ecapviz.views.kit.task import Task
from ecapviz.views.kit.visit import Visit
from ecapviz.views.kit.work import Computation

_ABOUT = (
    "Every claim is computed afresh from the model, and holds if it meets its stated criterion. "
    "A prediction could have failed. Where a value was calibrated to the paper, or the claim is an "
    "identity, true by construction, agreement proves nothing. Where one set-up shows a claim, it "
    "opens on the Bench, with noise, and with any case to compare it with pinned in grey."
)
# On a narrow screen the details lie below all the claims.
_REVEAL = 'Bokeh.index.find_one(detail)?.el.scrollIntoView({block: "nearest"})'
_WRAP = ":host { max-width: calc(100% - 16px) } .bk-btn-group { flex-wrap: wrap }"


def _cited() -> str:
    items = []
    for reference, doi in CITATIONS.values():
        source = f' <a href="https://doi.org/{doi}" target="_blank">doi:{doi}</a>' * bool(doi)
        items.append(f"<li>{escape(reference)}{source}</li>")
    return f'<ul class="small" style="margin: 4px 0; padding-left: 18px">{"".join(items)}</ul>'


def _to_bench(claim: Claim) -> str:
    """A notebook has no address for the Bench, so there it is the call that shows it."""
    if not claim.bench:
        return layout.small("No one set-up on the Bench shows this.")
    if not layout.served():
        return layout.code(f"pages.bench({claim.bench!r})")
    return f'<a class="small" href="bench?{escape(claim.bench)}">Open it on the Bench</a>'


def _compute(job: Computation) -> list[Claim]:
    return reproduce(job.progress, job.stop)


class Papers:
    """The parts of the Papers page."""

    def __init__(self) -> None:
        self.visit = Visit()
        self.task = Task(self.visit, "Compute afresh", lambda: _compute, self._show, self._clear)
        self.paper = pn.widgets.RadioButtonGroup(margin=(4, 8), visible=False, stylesheets=[_WRAP])
        self.paper.param.watch(lambda _: self._list(), "value")
        self.claims: list[Claim] = []
        self.rows, self.detail = layout.column(), layout.column()
        self.detail.styles = {"position": "sticky", "top": "0", "align-self": "start"}
        if layout.served():
            pn.state.onload(self.task.run)

    @property
    def introduction(self) -> pn.Column:
        """What the page is about, the papers, and where an error is reported."""
        title = layout.heading("Do the papers' claims reproduce?")
        head = layout.html(title + layout.small(_ABOUT) + _cited())
        return layout.column(self.visit.alarm, head, margin=0)

    @property
    def controls(self) -> pn.Column:
        """The button that computes the claims, and the choice of a paper."""
        return layout.column(self.task.view, self.paper, margin=0)

    @property
    def results(self) -> pn.Column:
        """The list of claims, and the figure of the one that is chosen."""
        return layout.grid(self.rows, self.detail)

    def page(self) -> pn.Column:
        return layout.page("papers", [], [self.introduction, self.controls, self.results])

    def _clear(self) -> None:
        self.claims, self.paper.visible = [], False
        self.rows.objects = self.detail.objects = []

    def _show(self, claims: list[Claim]) -> None:
        self.claims, options = claims, {}
        for paper in dict.fromkeys(claim.paper for claim in claims):
            holds = [c.holds for c in claims if c.paper == paper and c.kind == "prediction"]
            options[f"{paper}: {sum(holds)} of {len(holds)} predictions hold"] = paper
        first = next(iter(options.values()), None)
        self.paper.param.update(options=options, value=first, visible=True)
        self._list()

    def _list(self) -> None:
        claims = [claim for claim in self.claims if claim.paper == self.paper.value]
        self.rows.objects = [self._row(claim) for claim in claims]
        if claims:
            self.rows.insert(0, layout.html(layout.small(f"{headline(claims)}.")))
            self._open(claims[0])

    def _row(self, claim: Claim) -> pn.Row:
        show = layout.button("Details", lambda: self._open(claim), sizing_mode=None, width=70)
        show.js_on_click({"detail": self.detail}, _REVEAL)
        verdict = "✓ Holds" if claim.holds else "✗ Does not hold"
        lines = [f"Published: {claim.published}. Ours: {claim.ours}."]
        lines += [] if claim.holds else [f"Criterion: {claim.criterion}."]
        text = (
            f'<div class="note {"good" if claim.holds else "error"}"><b>{verdict}'
            f" ({claim.kind}).</b> {escape(claim.claim)}."
            f"{layout.small(lines)}{_to_bench(claim) * bool(claim.bench and layout.served())}</div>"
        )
        return layout.row(layout.html(text, margin=(2, 4)), show, margin=0)

    def _open(self, claim: Claim) -> None:
        lines = [f"Published: {claim.published}.", f"Ours: {claim.ours}."]
        lines.append(f"Criterion: {claim.criterion}.")
        lines += [f"Calibrated: {claim.calibrated}."] if claim.calibrated else []
        lines += [f"True by construction: {claim.identity}."] if claim.identity else []
        lines += [f"Why it does not hold: {claim.reason}"] if claim.reason else []
        self.detail.objects = [
            layout.html(layout.heading(claim.claim) + layout.small(lines) + _to_bench(claim)),
            plot(claim.figure, 340 if claim.table is None else 230),
        ]
        if claim.table is not None:
            self.detail.append(layout.html(layout.table(claim.table)))
