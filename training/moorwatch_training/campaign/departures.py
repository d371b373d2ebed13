"""The ways in which a real platform, its weather and its instruments depart from what the model is told.

Each is zero on average. The field campaign draws them, the decoder learns their effect, and the agent carries them as
nuisances. Their sizes are engineering judgement, not measurements.
"""

from moorwatch.bundles.field_model import ErrorBudget

DEPARTURES = {
    # True less reported. Logarithms for factors, degrees for angles.
    "wind_speed": ErrorBudget(white=0.03, gauss_markov=0.01, bias=0.015),
    "wind_direction": ErrorBudget(white=2.0, gauss_markov=0.5, bias=1.2),
    "nacelle_heading": ErrorBudget(white=0.7, bias=1.2),
    "yaw_error": ErrorBudget(white=1.5, gauss_markov=0.5, bias=1.0),
    # Never reported.
    "shear": ErrorBudget(white=0.02, gauss_markov=0.04, bias=0.02),
    "turbulence": ErrorBudget(white=0.15, gauss_markov=0.2, bias=0.15),
    "air_density": ErrorBudget(gauss_markov=0.015, bias=0.005),
    # The current's velocity times its speed, m²/s², to which its force is proportional.
    "current_x": ErrorBudget(white=0.012, gauss_markov=0.024, bias=0.012),
    "current_y": ErrorBudget(white=0.012, gauss_markov=0.024, bias=0.012),
    # The platform against its description.
    "wave_drift": ErrorBudget(white=0.1, gauss_markov=0.1, bias=0.4),
    "thrust": ErrorBudget(bias=0.015),
    "torque": ErrorBudget(bias=0.02),
    "tilt_stiffness": ErrorBudget(bias=0.01),
    "line_weight": ErrorBudget(bias=0.005),
    "overhang_moment": ErrorBudget(bias=0.015),
    "shear_moment": ErrorBudget(bias=0.15),
    "skew_moment": ErrorBudget(bias=0.2),
    "side_force": ErrorBudget(bias=0.15),
    "tower_drag": ErrorBudget(bias=0.15),
    "wave_force": ErrorBudget(bias=0.05),
}
