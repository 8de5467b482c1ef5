"""The Data tab: what the open study holds, and the way from a user's own files to a study."""

import param

from rainshadow.dashboard import widgets
from rainshadow.dashboard.parts import Column, Row, WhenVisible
from rainshadow.dashboard.tabs.data import contents
from rainshadow.dashboard.tabs.data.uploads import UploadView
from rainshadow.dashboard.tabs.tab import Tab

STUDY, FILES = "This study", "Your files"


class DataTab(Tab):
    guide = (
        "Each row is a data set as it was understood: check its units, period and area against what you know."
    )
    follows = ("study",)

    view = param.Selector(objects=[STUDY, FILES])

    def build(self) -> list[object]:
        self.task, self.held = self.state.task(), contents.pane()
        study = Column(widgets.TaskBar(self.task, "Describing the study"), self.held)
        if self.state.read_only:
            self.uploads = None
            return [study, widgets.text("This server is read-only, so it takes no uploads.")]
        self.uploads = uploads = UploadView(self.state, lambda: setattr(self, "view", FILES))
        files = Column(uploads, visible=False)

        def switch(_: object) -> None:
            study.visible, files.visible = self.view == STUDY, self.view == FILES

        self.param.watch(switch, "view")
        visit = self.state.visit
        if (
            visit.uploads is not None and visit.shared is visit.served
        ):  # uploads that a reload has interrupted
            self.view = FILES
        bar = Row(widgets.segmented(self.param.view, align="center"), uploads.transfer)
        return [bar, widgets.TaskBar(uploads.task, "Reading your files"), study, WhenVisible(files)]

    def redraw(self) -> None:
        study = self.state.study
        self.task.start(
            lambda _: contents.describe_study(study), lambda shown: setattr(self.held, "object", shown)
        )
