"""The experiments of Zhu et al. (2024), and their charts."""
