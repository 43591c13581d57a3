"""³He–⁴He solutions: vapour pressure and the lambda line (Morrow 1951)."""
