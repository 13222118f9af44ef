"""Changes to a modal model, all on its fixed basis, so that repeated frequencies do no harm."""

from tuneforce.systems.components.corrections import modal, overall, parts

CORRECTIONS = (
    overall.StiffnessScale(),
    overall.MassScale(),
    overall.DampingScale(),
    parts.StiffnessFactors(),
    parts.MassFactors(),
    modal.FrequencyFactors(),
    modal.DampingFactors(),
    modal.StiffnessMixing(),
    modal.MassMixing(),
    parts.PointMassFactors(),
    parts.ClampFlexibility(),
    overall.InternalDampingScale(),
    parts.PinRestraint(),
)
