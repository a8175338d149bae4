"""The works that measures and methods cite, by the short form that a sentence uses."""

CITATIONS = {
    "Napoli et al. 2020": (
        "Napoli NJ, Demas M, Stephens CL, Kennedy KD, Harrivel AR, Barnes LE, Pope AT (2020). Activation Complexity: "
        "a cognitive impairment tool for characterizing neuro-isolation. Scientific Reports 10, 3909."
    ),
}
