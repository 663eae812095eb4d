"""The whole layout: cells, their sites and their machines' slots."""
