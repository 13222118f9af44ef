"""Every empirical choice of the default tuning, with its reason.

Gains and prices are in units of log-likelihood. `make bench-rules` shows what each earns.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Policy:
    # -- Searching --
    # A round that gains less than this, or than this share of what its stage has gained, leaves its
    # curvature valid and is the last.
    settled_gain: float = 30.0
    settled_share: float = 0.03
    # So is one that gains less than this share of what white innovations would: it is not on the
    # way to them, and the misfit has another cause.
    misfit_share: float = 0.2
    # A curvature is dear, and serves until its sensitivities have changed by this share.
    stale_change: float = 0.3
    # A search that gains less than this per reading is not worth going on with.
    immaterial_gain: float = 3e-5
    # Light damping leaves many local optima along the frequencies, so the overall stiffness is
    # scanned this far either way, in its logarithm, before anything climbs.
    scan_reach: float = 0.3
    # In a large model each entry of a correction is dear, so this many are examined at first.
    probed_entries: int = 12

    # -- Hits --
    # Robust standard deviations that a force's score must reach. Noise does so once in a billion.
    hit_score: float = 6.5
    # Below this share of the largest score, one may be its echo. It gets its turn later.
    echo_share: float = 0.12
    # With the model corrected, smaller hits and harmonics come to light. How often to look again.
    later_looks: int = 2
    # A force that showed no hit at first gets none later at the time of another force's hit, whose
    # misfit shows in the scores of all.
    late_hits_stand_alone: bool = True
    # A structure is at rest before a hit if every sensor moves by less than this share of its
    # standard deviation. On an identified one, a lasting load could then only be misfit.
    at_rest: float = 0.1

    # -- Harmonics --
    # A peak's power over that of its neighbours. Noise reaches the first once in a billion lines;
    # a wrong natural frequency may pass it too, but hardly the second.
    faint_peak: float = 22.0
    plain_peak: float = 150.0
    # A faint line this close to a natural frequency is more likely that frequency's error.
    near_resonance: float = 0.08
    # What a faint line must gain per reading. Any real record has slight misfits with sharp
    # spectra, and they are no forces.
    line_gain: float = 0.015

    # -- Priors --
    # Whether a term that is not worth its `price` is dropped.
    prunes_terms: bool = True
    # Below this share of a force, a term does not show in its band and need not be kept for it.
    faint_share: float = 0.02
    # Static loads whose combination moves the sensors less than this, relative to each load alone,
    # are lost in the error of any model. They share one slow prior.
    unseen_static: float = 0.02

    # -- Faults --
    # The share of the innovations' variance that a fault's signature must explain. Before the model
    # is corrected it is more, as the model's own error may look like part of it.
    fault_share: float = 0.005
    early_fault_share: float = 0.02
    # Signs and long delays are tried once this share of a sensor's signal goes unexplained,
    poor_fit: float = 0.08
    # and are taken if they gain this much per sample.
    alignment_share: float = 0.1
    # Gains are fitted in place of bent mode shapes only if they could explain this share of those.
    replaced_share: float = 0.3
    # What a further value must gain, where fits with and without it are compared.
    value_price: float = 3.0
    # Each round of new faults starts the fit afresh. How many there may be.
    fault_rounds: int = 6

    # -- Corrections --
    # The logarithm of the Bayes factor from which a correction is made.
    support: float = 4.0
    # Whether the evidence counts for less where the innovations are coloured.
    tempers: bool = True
    # The innovations count as white, which proves an untempered correction, below this temperature
    # or if only this share of their variance could be predicted. A long record shows any misfit.
    white: float = 4.0
    white_share: float = 0.02
    # Far from the optimum the expansion overstates, so a spread grows by at most this per round.
    spread_growth: float = 1.5
    # Sampling, truncation and the shape of a prior leave a slight misfit in any model. A flexible
    # correction could bend to it, so it must also explain this share of the innovations' variance.
    material_share: float = 0.06
    # But not large mixing in a model that has proved uneven: left out, it would bend the others.
    uneven_models_mix: bool = True
    # Whether a correction's typical spread is that of the one which it `follows`.
    spreads_follow: bool = True
    # Whether a correction that looked needed only while others were missing is taken back.
    withdraws: bool = True
