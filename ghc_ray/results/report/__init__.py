"""From numbers to something to look at: text, figures and one HTML page."""
