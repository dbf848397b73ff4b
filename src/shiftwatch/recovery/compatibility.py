"""What a checkpoint records of the settings, and whether the present ones can go on from it."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from shiftwatch.detector.state import STATE_VERSION
from shiftwatch.errors import ShiftwatchError
from shiftwatch.kafka.offsets import OFFSET_MARK, Offsets
from shiftwatch.kafka.topics import same_id
from shiftwatch.recovery.topics import AFRESH, Input, TopicError, recreated
from shiftwatch.schemas.checkpoints import DamagedRecordError, Manifest, MonitorSettings, NewerFormatError
from shiftwatch.settings import Settings
from shiftwatch.settings.input import RECORD_KEY
from shiftwatch.settings.monitor import KeySettings, Monitor

# A shape leaves these out unless they are set.
_UNSET = dict.fromkeys(["window", "input.each", "input.where", "input.default", "input.key_window"])
_FIELDS = ("input.value", "input.key", "input.each")


class IncompatibleStateError(ShiftwatchError):
    """The saved state was made under settings that give it another meaning."""


@dataclass(frozen=True)
class Rules:
    """Everything besides its records that decides what one partition does."""

    monitors: list[Monitor]
    keys: KeySettings
    renamed_fields: Mapping[str, str] = field(default_factory=dict)
    forgotten: tuple[str, ...] = ()  # monitors

    @classmethod
    def of(cls, settings: Settings, source: Input) -> "Rules":
        partitions, state = source.topic.partitions, settings.state
        monitors, keys = settings.resolved_monitors(partitions), settings.key_settings(partitions)
        return cls(monitors, keys, state.renamed_fields, state.forget_monitors)

    def recorded_monitors(self) -> dict[str, MonitorSettings]:
        return {monitor.name: _recorded(monitor) for monitor in self.monitors}

    def retired_since(self, manifest: Manifest) -> dict[str, MonitorSettings]:
        """The monitors that no longer run and whose history is kept."""
        gone = {*self.forgotten, *self.recorded_monitors()}
        known = manifest.retired | manifest.monitors if manifest.key_count else {}
        return {name: settings for name, settings in known.items() if name not in gone}

    def changes_since(self, manifest: Manifest) -> list[str]:
        """Describe how these rules differ from a checkpoint's, which they must fit."""
        before, now, retired = manifest.monitors, self.recorded_monitors(), self.retired_since(manifest)
        changes = [
            f"monitor {name} is back, with its history"
            if name in manifest.retired
            else f"monitor {name} is new, with no history"
            for name in now
            if name not in before
        ]
        changes += [
            f"monitor {name} is gone, and its history is kept until state.forget_monitors names it"
            for name in retired
            if name in before
        ]
        changes += [
            f"monitor {name} is gone, and its history is deleted"
            for name in manifest.retired | before
            if name not in now and name not in retired
        ]
        for name in now:
            if name in before:
                old, new = before[name], now[name]
                changes += _differences(
                    _UNSET | old.shape | old.tuning, _UNSET | new.shape | new.tuning, f"{name}: "
                )
        limits_before = {"keys per partition": manifest.key_limit, "idle_expiry": manifest.idle_expiry}
        limits_now = {"keys per partition": self.keys.limit, "idle_expiry": self.keys.idle_seconds}
        return changes + _differences(limits_before, limits_now)

    def as_at(self, manifest: Manifest) -> "Rules":
        """Return the rules to replay under: with a lower threshold, say, replay would swallow alarms."""
        monitors = [
            self._as_recorded(monitor, manifest.monitors[monitor.name])
            for monitor in self.monitors
            if monitor.name in manifest.monitors
        ]
        return Rules(monitors, KeySettings(limit=manifest.key_limit, idle_seconds=manifest.idle_expiry))

    def shared_in(self, manifest: Manifest) -> dict[str, bytes]:
        """A checkpoint without keys allows any settings, but its clocks are of no use to another shape."""
        known = manifest.retired | manifest.monitors
        unfit = {
            each.name
            for each in self.monitors
            if each.name in known and self.conflicts(each, known[each.name])
        }
        return {name: state for name, state in manifest.shared.items() if name.partition("/")[0] not in unfit}

    def conflicts(self, monitor: Monitor, recorded: MonitorSettings) -> list[str]:
        """Describe what would give the recorded monitor's states another meaning under `monitor`."""
        before, now = _UNSET | recorded.shape, _UNSET | _recorded(monitor).shape
        for name in _FIELDS:
            if self._renamed(before.get(name)) == now[name]:
                before[name] = now[name]
        conditions = {self._renamed(path): wanted for path, wanted in (before["input.where"] or {}).items()}
        if _selects_alike(monitor, conditions, now["input.where"] or {}):
            before["input.where"] = now["input.where"]
        return _differences(before, now, f"monitor {monitor.name}: ")

    def _renamed(self, paths: Any) -> Any:
        """A key of several fields has their names in it, so it cannot outlive them."""
        return self.renamed_fields.get(paths, paths) if isinstance(paths, str) else paths

    def _as_recorded(self, monitor: Monitor, recorded: MonitorSettings) -> Monitor:
        try:
            return monitor if self.conflicts(monitor, recorded) else _retuned(monitor, recorded)
        except (KeyError, OverflowError, TypeError, ValueError):
            raise DamagedRecordError(
                f"A checkpoint is damaged: monitor {monitor.name} cannot have had its recorded settings. "
                f"To go on, {AFRESH}."
            ) from None


def check_checkpoint(manifest: Manifest | None, source: Input, rules: Rules, offsets: Offsets) -> None:
    """As `check_manifest`. A worker's first offset commits with a checkpoint, so one alone means loss."""
    if manifest:
        check_manifest(manifest, source, rules, offsets)
    elif offsets.metadata == OFFSET_MARK + source.state_topic:
        raise TopicError(
            f"The state topic {source.state_topic} has lost its checkpoints: it was deleted or emptied. "
            f"To go on, {AFRESH}."
        )


def check_manifest(manifest: Manifest, source: Input, rules: Rules, offsets: Offsets | None = None) -> None:
    """Raise ShiftwatchError, with the remedy, unless `rules` can go on from the checkpoint."""
    if not same_id(manifest.topic_id, source.topic.id):
        raise recreated(source.topic.name, manifest.topic_id, source.topic.id)
    if manifest.state_version > STATE_VERSION:
        cause = f"its states have version {manifest.state_version}, and this release reads {STATE_VERSION}"
        raise newer_format(source.state_topic, cause)
    if bool(manifest.merge) != bool(source.repartition_topic):
        raise IncompatibleStateError(
            f"The state in {source.state_topic} was made with input.repartition = "
            f"{_shown(bool(manifest.merge))}, which decides where each key is. Put it back, or {AFRESH}."
        )
    if offsets and manifest.merge and manifest.merge.position > offsets.end:
        raise TopicError(
            f"The repartition topic {source.repartition_topic} has lost records. To go on, {AFRESH}."
        )
    replays = offsets and not offsets.moved and (offsets.committed or 0) > manifest.offset
    if not (manifest.key_count or replays):
        return  # Nothing was learnt, as after a start with a wrong field name.
    if manifest.keyed_by_object:
        renames = {old: new for old, new in rules.renamed_fields.items() if old != manifest.keyed_by_object}
        rules = replace(rules, renamed_fields=renames)
    known = manifest.retired | manifest.monitors
    conflicts = [
        conflict
        for monitor in rules.monitors
        if monitor.name in known
        for conflict in rules.conflicts(monitor, known[monitor.name])
    ]
    if conflicts:
        renamed = {name for name in _FIELDS for conflict in conflicts if f': {name} was "' in conflict}
        hint = 'If a field has only a new name, set state.renamed_fields = { "old" = "new" }. ' * bool(
            renamed
        )
        if "input.key" in renamed and manifest.keyed_by_object:
            hint = "The keys spell out that object's name, so state.renamed_fields cannot keep them. "
        raise IncompatibleStateError(
            f"The state in {source.state_topic} does not fit these settings ({'; '.join(conflicts)}). {hint}"
            f"Put the settings back; or rename the monitor, to start it alone afresh; or {AFRESH}."
        )


def newer_format(place: str, cause: object) -> NewerFormatError:
    return NewerFormatError(
        f"The checkpoint in {place} was written by a newer release: {cause}. Run that release, or {AFRESH}."
    )


def _selects_alike(monitor: Monitor, before: dict[str, list[Any]], now: dict[str, list[Any]]) -> bool:
    """Whether each key that both sets of conditions let through gets the same events from both.

    A condition on a part of the key takes or leaves whole keys. Windows would go on for one that it leaves.
    """
    for path in before.keys() | now.keys():
        old, new = before.get(path), now.get(path)
        is_of_key = any(f"{path}.".startswith(f"{part}.") for part in monitor.input.key_paths or [RECORD_KEY])
        widens = new is None or (old is not None and all(each in new for each in old))
        if old != new and not (is_of_key and (widens or not monitor.window)):
            return False
    return True


def _recorded(monitor: Monitor) -> MonitorSettings:
    shape = monitor.detector.shape()
    tuning = monitor.detector.model_dump(mode="json", exclude=set(shape))
    tuning["input.drop_stale"] = monitor.input.drop_stale
    if monitor.window:
        shape["window"] = monitor.window.shape()
        tuning["window.grace"] = monitor.window.grace.total_seconds()
    if monitor.settle_after is not None:
        tuning["settle_after"] = monitor.settle_after
    if monitor.detector.budget:
        tuning["partitions"] = monitor.shards
    elif monitor.detector.pfa is None:
        tuning["arl"] = monitor.detector.guarantee[1]
    reading = {f"input.{name}": setting for name, setting in monitor.input.meaning().items()}
    return MonitorSettings(shape | reading, tuning)


def _retuned(monitor: Monitor, recorded: MonitorSettings) -> Monitor:
    paths = {
        name.removeprefix("input."): recorded.shape[name] for name in _FIELDS if recorded.shape.get(name)
    }
    filters = {
        "where": recorded.shape.get("input.where", {}),
        "drop_stale": recorded.tuning.get("input.drop_stale", False),
    }
    monitor = replace(monitor, input=monitor.input.model_validate(dict(monitor.input) | paths | filters))
    known = {name: value for name, value in recorded.tuning.items() if name in dict(monitor.detector)}
    window = monitor.window and monitor.window.overridden({"grace": recorded.tuning["window.grace"]})
    if monitor.settle_after is not None:
        monitor = replace(
            monitor, settle_after=_amount(recorded.tuning.get("settle_after", monitor.settle_after))
        )
    shards = max(int(_amount(recorded.tuning.get("partitions", monitor.shards))), 1)
    return replace(monitor, detector=monitor.detector.overridden(known), window=window, shards=shards)


def _amount(recorded: Any) -> float:
    if not 0 <= recorded < 2**53:
        raise ValueError(recorded)
    return float(recorded)


def _differences(before: dict[str, Any], now: dict[str, Any], prefix: str = "") -> list[str]:
    """A name on one side only is a setting that another release, or another choice, brought in."""
    return [
        f"{prefix}{name} was {_shown(before[name])} and is now {_shown(now[name])}"
        for name in now
        if name in before and before[name] != now[name]
    ]


def _shown(value: Any) -> str:
    return (
        "unset"
        if value is None
        else f"{value:g}"
        if isinstance(value, float)
        else json.dumps(value, default=repr)
    )
