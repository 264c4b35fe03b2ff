"""Plots and pages. Notebooks use `ecapviz.views.pages`."""
