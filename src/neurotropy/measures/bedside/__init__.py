"""What a clinical reader expects. Those of amplitude and suppression pass the guard in ``isoelectric`` first."""
