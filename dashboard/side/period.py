"""Choosing the period, the season and the units."""

import calendar

import panel as pn
import param

from rainshadow.dashboard import widgets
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
        first, last = (date.strftime(DATE_FORMAT[state.study.step]) for date in state.period)
        self._seasons = {"All months": SEASONS["Annual"], **seasons_of(state.study)}
        season = next((name for name, months in self._seasons.items() if {*months} == {*state.months}), OTHER)
        super().__init__(
            first=first, last=last, season=season, months=list(state.months), totals=state.totals
        )
        self.param.season.objects = [*self._seasons, OTHER]
        self._state = state
        self._problem = widgets.html(visible=False)

    def __panel__(self) -> pn.Column:
        half = {"sizing_mode": "stretch_width"}
        dates = [
            widgets.control(pn.widgets.TextInput, self.param[name], label, **half)
            for name, label in (("first", "From"), ("last", "To"))
        ]
        return pn.Column(
            pn.Row(*dates),
            self._problem,
            pn.Row(
                widgets.select(self.param.season, "Season", **half),
                widgets.select(self.param.totals, "Units", width=92),
            ),
            widgets.several(self.param.months, "Months", visible=self.param.season.rx() == OTHER, **half),
            sizing_mode="stretch_width",
        )

    @param.depends("first", "last", watch=True)
    def _set_period(self) -> None:
        study, problem = self._state.study, ""
        try:
            times = study.times.intersection(steps_between(parse_period(self.first, self.last), study.step))
            if times.empty:
                raise InputError(f"The study covers {describe_span(study.times, study.step)}")
            self._state.period = (times[0], times[-1])
        except InputError as error:
            problem = str(error)
        self._problem.param.update(object=widgets.words(problem, "warning"), visible=bool(problem))

    @param.depends("season", "months", watch=True)
    def _set_months(self) -> None:
        self._state.months = self._seasons.get(self.season) or tuple(sorted(self.months)) or SEASONS["Annual"]

    @param.depends("totals", watch=True)
    def _set_units(self) -> None:
        self._state.totals = self.totals
