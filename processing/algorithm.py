"""The Processing algorithm of any job."""

from __future__ import annotations

import html
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProperty,
)
from qgis.PyQt.QtGui import QIcon

from ..formats.stored_settings import read_settings
from ..formats.translation import tr
from ..jobs.job import Job, Request
from ..solver.messages import CancelledError, StandpostError
from ..solver.monitor import Monitor
from .destinations import destinations_of
from .geos import load_shapely
from .given import given_settings, with_indices
from .inputs import gather
from .loading import load_on_completion
from .needs import explain_import, obstacle
from .outputs import Product, product_of, write
from .parameters import SETTINGS, SOURCE_TYPES, output_of, parameters_of
from .snapshot import sheet_file
from .threads import in_python_thread

ICON = str(Path(__file__).with_name("icon.svg"))


@contextmanager
def without_traceback() -> Iterator[None]:
    """Turns an error that the user can act on into one that Processing shows as plain text."""
    try:
        yield
    except StandpostError as error:
        raise QgsProcessingException(error.message.text(tr)) from None
    except ImportError as error:
        raise QgsProcessingException(explain_import(error).message.text(tr)) from None
    except CancelledError:
        raise QgsProcessingException(tr("Stopped. Nothing was written.")) from None


def monitor_of(feedback: QgsProcessingFeedback) -> Monitor:
    """A monitor that reports to Processing's feedback, and is cancelled by it."""
    return Monitor(
        on_progress=lambda share: feedback.setProgress(100 * share),
        on_note=lambda message: feedback.pushInfo(message.brief(tr)),
        is_cancelled=feedback.isCanceled,
    )


class JobAlgorithm(QgsProcessingAlgorithm):
    """The algorithm for one job, made from its declaration. Its methods are those that QGIS calls."""

    def __init__(self, job: Job) -> None:
        super().__init__()
        self.job = job
        self._inputs: Any = None

    def createInstance(self) -> JobAlgorithm:
        return JobAlgorithm(self.job)

    def name(self) -> str:
        return self.job.algorithm

    def displayName(self) -> str:
        return tr(self.job.title)

    def group(self) -> str:
        return tr(self.job.group)

    def groupId(self) -> str:
        return "".join(filter(str.isalnum, self.job.group.lower()))

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def shortHelpString(self) -> str:
        paragraphs = tr(self.job.help).split("\n\n")
        return "\n".join(html.escape(" ".join(paragraph.split()), quote=False) for paragraph in paragraphs)

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in parameters_of(self.job):
            self.addParameter(parameter)
        for figure in self.job.figures:
            self.addOutput(output_of(figure))

    def canExecute(self) -> tuple[bool, str]:
        reason = obstacle(self.job.needs)
        return not reason, reason

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        try:
            given_settings(self.job, parameters, context)
        except StandpostError as error:
            return False, error.message.text(tr)
        # QGIS lets a value pass unchecked if it is only known at run time.
        sheets = {
            item.name.upper(): QgsProperty.fromExpression("''")
            for item in self.job.inputs
            if item.kind in SOURCE_TYPES and sheet_file(parameters.get(item.name.upper()))
        }
        return super().checkParameterValues(with_indices(self.job, parameters) | sheets, context)

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        """Runs on the thread that owns the layers. An error waits for the run: raised here, Processing would
        report it to scripts only as "there were errors"."""
        self._early_error: StandpostError | None = None
        try:
            self._inputs = gather(self.job, self, parameters, context)
        except StandpostError as error:
            self._early_error = error
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        if reason := obstacle(self.job.needs):
            raise QgsProcessingException(reason)
        feedback = feedback or QgsProcessingFeedback()
        monitor = monitor_of(feedback)
        try:
            with without_traceback():
                product, outputs, on_map = self._run(parameters, context, monitor)
        finally:
            # The snapshots hold their files open, which on Windows would lock them.
            self._inputs = None
            for warning in dict.fromkeys(message.brief(tr) for message in monitor.warnings):
                feedback.pushWarning(warning)
        if product.failure and not on_map:
            raise QgsProcessingException(product.failure.brief(tr))
        if product.failure:
            # Processing loads nothing from a run that raised, and these layers show what failed.
            feedback.reportError(product.failure.brief(tr))
        feedback.setProgress(100)
        return outputs | {figure.key.upper(): product.summary.get(figure.key) for figure in self.job.figures}

    def _run(
        self, parameters: dict[str, Any], context: QgsProcessingContext, monitor: Monitor
    ) -> tuple[Product, dict[str, Any], bool]:
        if self._early_error:
            raise self._early_error
        inputs, stored = self._inputs, {}
        given = given_settings(self.job, parameters, context)
        if self.job.settings and (file := self.parameterAsFile(parameters, SETTINGS, context)):
            stored = read_settings(Path(file))
            inputs.files.append((Path(file), ""))
        destinations = destinations_of(self.job, self, parameters, context)
        destinations.check(inputs)

        def work() -> Product:
            load_shapely()
            result = self.job.run(Request(inputs.read(monitor), given, monitor.stage(0, 0.95), stored, inputs.origin))
            return product_of(self.job, result, destinations, monitor)

        product = in_python_thread(work)
        monitor.check()
        outputs = write(product, destinations, self, context)
        return product, outputs, load_on_completion(self.displayName(), product, destinations, outputs, context)
