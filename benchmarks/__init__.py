"""odxcorr beside its peers, on the same inputs and in the same run."""
