"""Run by `qgis --code`: works the real desktop with the mouse and keyboard, as the script in $SCRIPT says."""

import gc
import os
import runpy
import sys
import time
import traceback
from pathlib import Path

import qgis.utils
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QEvent, QEventLoop, QPoint, QPointF, Qt, QTimer
from qgis.PyQt.QtGui import QMouseEvent
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QMessageBox, QScrollArea

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


class User:
    def __init__(self):
        self.iface, self.project = qgis.utils.iface, QgsProject.instance()
        self.window, self.canvas = self.iface.mainWindow(), self.iface.mapCanvas()
        self.errors = []
        sys.excepthook = lambda *error: self.errors.append("".join(traceback.format_exception(*error)))
        self.window.setGeometry(0, 0, 1366, 768)
        QApplication.setActiveWindow(self.window)

    @property
    def plugin(self):
        return qgis.utils.plugins["standpost"].desktop

    def pause(self, milliseconds=20):
        loop = QEventLoop()
        QTimer.singleShot(milliseconds, loop.quit)
        loop.exec()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        assert not self.errors, self.errors[0]

    def wait(self, until, seconds=200):
        end = time.monotonic() + seconds
        self.pause()
        while not until():
            assert time.monotonic() < end, "waited too long"
            self.pause()

    def settle(self):
        """Until the design is done; returns its total, or None."""
        session = self.plugin.session
        self.wait(lambda: not (session.busy or session.ground_worker.busy))
        return session.summary and session.summary["total_cost"]

    def press(self, button):
        """Turns to the button's page first."""
        panel = self.plugin.panel
        for page in panel.tabs.findChildren(QScrollArea) if panel else ():
            if page.isAncestorOf(button):
                panel.tabs.setCurrentWidget(page)
                page.ensureWidgetVisible(button)
        self.pause()
        assert button.isVisible() and button.isEnabled(), button.text()
        QTest.mouseClick(button, LEFT, PLAIN, QPoint(8, button.height() // 2))

    def decline(self, button):
        """Presses the button and answers No. Returns the question."""
        asked = []

        def answer():
            if isinstance(box := QApplication.activeModalWidget(), QMessageBox):
                asked.append(box.text())
                box.button(QMessageBox.StandardButton.No).click()

        timer = QTimer(timeout=answer)
        timer.start(20)
        self.press(button)
        timer.stop()
        return "".join(asked)

    def type(self, editor, text):
        editor.selectAll()
        QTest.keyClicks(editor, text)
        QTest.keyClick(editor, Qt.Key.Key_Return)

    def pick(self, tool):
        if not self.plugin.panel.edit.buttons[tool].isChecked():
            self.press(self.plugin.panel.edit.buttons[tool])

    def pixel(self, point):
        at = self.canvas.getCoordinateTransform().transform(point)
        return QPoint(round(at.x()), round(at.y()))

    def click(self, point):
        QTest.mouseClick(self.canvas.viewport(), LEFT, PLAIN, self.pixel(point))

    def hover(self, widget, pixel):
        none = Qt.MouseButton.NoButton
        QApplication.sendEvent(widget, QMouseEvent(QEvent.Type.MouseMove, QPointF(pixel), none, none, PLAIN))

    def drag(self, start, end):
        QTest.mousePress(self.canvas.viewport(), LEFT, PLAIN, self.pixel(start))
        self.hover(self.canvas.viewport(), self.pixel(end))
        QTest.mouseRelease(self.canvas.viewport(), LEFT, PLAIN, self.pixel(end))

    def undo(self):
        QApplication.setActiveWindow(self.window)
        QTest.keyClick(self.canvas, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)

    def picture(self, path, widget=None):
        self.iface.messageBar().clearWidgets()
        self.pause(300)
        self.wait(lambda: not self.canvas.isDrawing())
        self.pause(300)
        (widget or self.window).grab().save(str(path))


def run():
    failure, user = Path(os.environ["FAILURE"]), User()
    try:
        runpy.run_path(os.environ["SCRIPT"])["main"](user)
        user.pause()
        failure.write_text("")
    except BaseException:
        failure.write_text(traceback.format_exc())
    QgsApplication.taskManager().cancelAll()
    for layer in user.project.mapLayers().values():
        getattr(layer, "rollBack", bool)()
    user.project.clear()
    gc.collect()
    user.errors.clear()
    user.wait(lambda: not QgsApplication.taskManager().countActiveTasks())
    user.project.setDirty(False)
    user.iface.actionExit().trigger()


QTimer.singleShot(0, run)
