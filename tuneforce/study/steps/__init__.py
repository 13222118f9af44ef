"""The steps that every run takes, whichever blocks the study has."""
