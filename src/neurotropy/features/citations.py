"""The works that measures and methods cite, by the short form that a sentence uses."""

CITATIONS = {
    "Napoli 2018": (
        "Napoli NJ (2018). Characterizing uncertainty in sensor fusion to improve predictive models. "
        "PhD dissertation, University of Virginia."
    ),
    "Theiler et al. 1992": (
        "Theiler J, Eubank S, Longtin A, Galdrikian B, Farmer JD (1992). Testing for nonlinearity in time series: "
        "the method of surrogate data. Physica D 58, 77-94."
    ),
    "Napoli et al. 2020": (
        "Napoli NJ, Demas M, Stephens CL, Kennedy KD, Harrivel AR, Barnes LE, Pope AT (2020). Activation Complexity: "
        "a cognitive impairment tool for characterizing neuro-isolation. Scientific Reports 10, 3909."
    ),
}
