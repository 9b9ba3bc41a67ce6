"""The interactive plots, as the JSON that plotly.js draws."""
