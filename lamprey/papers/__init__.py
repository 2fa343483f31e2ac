"""The five papers' models and methods: solving, fitting, ranking, and recomputing each paper's claims."""
