"""The works that measures and methods cite, by the short form that a sentence uses."""

CITATIONS = {
    "Napoli 2018": (
        "Napoli NJ (2018). Characterizing uncertainty in sensor fusion to improve predictive models. "
        "PhD dissertation, University of Virginia."
    ),
    "van Loh 2024": (
        "van Loh S (2024). Quantitative EEG features related to the edge of criticality hypothesis and their "
        "predictive value of neurological outcome after coma. Thesis."
    ),
    "Detection of neonatal asphyxia": (
        "Detection of neonatal asphyxia by analyzing the complexity of electroencephalography data."
    ),
    "Theiler et al. 1992": (
        "Theiler J, Eubank S, Longtin A, Galdrikian B, Farmer JD (1992). Testing for nonlinearity in time series: "
        "the method of surrogate data. Physica D 58, 77-94."
    ),
    "Napoli et al. 2020": (
        "Napoli NJ, Demas M, Stephens CL, Kennedy KD, Harrivel AR, Barnes LE, Pope AT (2020). Activation Complexity: "
        "a cognitive impairment tool for characterizing neuro-isolation. Scientific Reports 10, 3909."
    ),
    "Alaraj et al. 2012": (
        "Alaraj M, Fukami T, Ishikawa F (2012). Effects of subject's wakefulness state and health status on "
        "approximated entropy during eye opening and closure test of routine EEG examination."
    ),
    "Bandt and Pompe 2002": (
        "Bandt C, Pompe B (2002). Permutation entropy: a natural complexity measure for time series. Physical Review "
        "Letters 88, 174102."
    ),
    "Chen et al. 2007": (
        "Chen W, et al. (2007). Characterization of surface EMG signal based on fuzzy entropy. IEEE Transactions on "
        "Neural Systems and Rehabilitation Engineering 15, 266-272."
    ),
    "Costa et al. 2002": (
        "Costa M, Goldberger AL, Peng CK (2002). Multiscale entropy analysis of complex physiologic time series. "
        "Physical Review Letters 89."
    ),
    "Donoghue et al. 2020": (
        "Donoghue T, Haller M, Peterson EJ, et al. (2020). Parameterizing neural power spectra into periodic and "
        "aperiodic components. Nature Neuroscience 23, 1655-1665."
    ),
    "Higuchi 1988": (
        "Higuchi T (1988). Approach to an irregular time series on the basis of the fractal theory. Physica D 31, "
        "277-283."
    ),
    "Hurst 1951": (
        "Hurst HE (1951). Long-term storage capacity of reservoirs. Transactions of the American Society of Civil "
        "Engineers 116, 770-799."
    ),
    "Katz 1988": (
        "Katz MJ (1988). Fractals and the analysis of waveforms. Computers in Biology and Medicine 18, 145-156."
    ),
    "Lempel and Ziv 1976": (
        "Lempel A, Ziv J (1976). On the complexity of finite sequences. IEEE Transactions on Information Theory 22, "
        "75-81."
    ),
    "King et al. 2013": (
        "King JR, Sitt JD, Faugeras F, et al. (2013). Information sharing in the brain indexes consciousness in "
        "noncommunicative patients. Current Biology 23, 1914-1919."
    ),
    "Maynard et al. 1969": (
        "Maynard D, Prior PF, Scott DF (1969). Device for continuous monitoring of cerebral activity in resuscitated "
        "patients. British Medical Journal 4, 545-546."
    ),
    "O'Reilly et al. 2012": (
        "O'Reilly D, Navakatikyan MA, Filip M, Greene D, Van Marter LJ (2012). Peak-to-peak amplitude in neonatal "
        "brain monitoring of premature infants. Clinical Neurophysiology 123, 2139-2153."
    ),
    "Task Force 1996": (
        "Task Force of the European Society of Cardiology and the North American Society of Pacing and "
        "Electrophysiology (1996). Heart rate variability: standards of measurement, physiological interpretation, "
        "and clinical use. Circulation 93, 1043-1065."
    ),
    "van Putten 2007": (
        "van Putten MJAM (2007). The revised brain symmetry index. Clinical Neurophysiology 118, 2362-2367."
    ),
    "Peng et al. 1994": (
        "Peng CK, Buldyrev SV, Havlin S, Simons M, Stanley HE, Goldberger AL (1994). Mosaic organization of DNA "
        "nucleotides. Physical Review E 49(2)."
    ),
    "Pincus 1991": (
        "Pincus SM (1991). Approximate entropy as a measure of system complexity. Proceedings of the National Academy"
        " of Sciences 88, 2297-2301."
    ),
    "Richman and Moorman 2000": (
        "Richman JS, Moorman JR (2000). Physiological time-series analysis using approximate entropy and sample "
        "entropy. American Journal of Physiology, Heart and Circulatory Physiology 278, H2039-H2049."
    ),
    "Rosenstein et al. 1993": (
        "Rosenstein MT, Collins JJ, De Luca CJ (1993). A practical method for calculating largest Lyapunov exponents "
        "from small data sets. Physica D 65, 117-134."
    ),
    "Ruijter et al. 2018": (
        "Ruijter BJ, Hofmeijer J, Tjepkema-Cloostermans MC, van Putten MJAM (2018). The prognostic value of "
        "discontinuous EEG patterns in postanoxic coma. Clinical Neurophysiology 129, 1534-1543."
    ),
    "Tjepkema-Cloostermans et al. 2013": (
        "Tjepkema-Cloostermans MC, et al. (2013). A Cerebral Recovery Index (CRI) for early prognosis in patients "
        "after cardiac arrest. Critical Care 17, R252."
    ),
    "Toker et al. 2022": (
        "Toker D, Pappas I, Lendner JD, et al. (2022). Consciousness is supported by near-critical slow cortical "
        "electrodynamics. Proceedings of the National Academy of Sciences 119, e2024455119."
    ),
    "Westfall and Young 1993": "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing. Wiley.",
    "Wu et al. 2014": (
        "Wu SD, et al. (2014). Analysis of complex time series using refined composite multiscale entropy. Physics "
        "Letters A 378, 1369-1374."
    ),
}
