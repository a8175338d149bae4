"""The registry's entries, one module per family of measures."""

from neurotropy.features.catalog import activation, bedside, complexity, context, heart, recovery
from neurotropy.features.registry import Measure

MEASURES: dict[str, Measure] = {
    measure.name: measure
    for family in (activation, complexity, recovery, bedside, heart, context)
    for measure in family.MEASURES
}
