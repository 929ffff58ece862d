"""What do I bid and send to the plant at the next gate?"""

from hydrowind.data.operations.setpoints import SetpointFile, SetpointSink
from hydrowind.data.operations.telemetry import Reading, TelemetryFile, TelemetrySource
from hydrowind.studies.plan.result import Plan
from hydrowind.studies.plan.study import plan, replay_plan

__all__ = ["Plan", "Reading", "SetpointFile", "SetpointSink", "TelemetryFile", "TelemetrySource", "plan", "replay_plan"]
