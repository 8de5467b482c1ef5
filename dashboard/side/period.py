"""Choosing the period, the season and the units."""

import calendar

import panel as pn
import param

from rainshadow.dashboard import widgets
from rainshadow.dashboard.parts import Column, Row, WhenVisible
from rainshadow.dashboard.seasons import seasons_of
from rainshadow.dashboard.state import State
from rainshadow.data.errors import InputError
from rainshadow.data.steps import DATE_FORMAT, SEASONS, describe_span, parse_period, steps_between

OTHER = "Other months"


class PeriodChooser(pn.viewable.Viewer):
    first = param.String()
    last = param.String()
    season = param.Selector()
    months = param.ListSelector(objects={calendar.month_abbr[month]: month for month in SEASONS["Annual"]})
    totals = param.Selector(objects={"Totals": True, "mm/day": False})

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._in_step = state, False
        self._seasons = {"All months": SEASONS["Annual"], **seasons_of(state.study)}
        self.param.season.objects = [*self._seasons, OTHER]
        self._problem = widgets.html(visible=False)
        self._follow()
        state.param.watch(self._follow, ["period", "months", "totals"])

    def __panel__(self) -> Column:
        half = {"sizing_mode": "stretch_width"}
        dates = [
            widgets.control(pn.widgets.TextInput, self.param[name], label, **half)
            for name, label in (("first", "From"), ("last", "To"))
        ]
        return Column(
            Row(*dates),
            self._problem,
            Row(
                widgets.select(self.param.season, "Season", **half),
                widgets.select(self.param.totals, "Units", width=92),
            ),
            WhenVisible(
                widgets.several(self.param.months, "Months", visible=self.param.season.rx() == OTHER, **half)
            ),
        )

    def _follow(self, *_: object) -> None:
        """Show what a link, or Back or Forward, has put in the state."""
        state = self._state
        first, last = (date.strftime(DATE_FORMAT[state.study.step]) for date in state.period)
        season = next((name for name, months in self._seasons.items() if {*months} == {*state.months}), OTHER)
        self._copy(
            self, first=first, last=last, season=season, months=list(state.months), totals=state.totals
        )

    def _copy(self, target: param.Parameterized, **values: object) -> None:
        """To the state or from it, without an echo that would rewrite what the user typed."""
        if not self._in_step:
            self._in_step = True
            try:
                target.param.update(values)
            finally:
                self._in_step = False

    @param.depends("first", "last", watch=True)
    def _set_period(self) -> None:
        study, problem = self._state.study, ""
        try:
            times = study.times.intersection(steps_between(parse_period(self.first, self.last), study.step))
            if times.empty:
                raise InputError(f"The study covers {describe_span(study.times, study.step)}")
            self._copy(self._state, period=(times[0], times[-1]))
        except InputError as error:
            problem = str(error)
        self._problem.param.update(object=widgets.words(problem, "warning"), visible=bool(problem))

    @param.depends("season", "months", watch=True)
    def _set_months(self) -> None:
        months = self._seasons.get(self.season) or tuple(sorted(self.months)) or SEASONS["Annual"]
        self._copy(self._state, months=months)

    @param.depends("totals", watch=True)
    def _set_units(self) -> None:
        self._copy(self._state, totals=self.totals)
