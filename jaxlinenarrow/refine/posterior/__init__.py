"""From one search's models of lines to draws of its peaks."""
