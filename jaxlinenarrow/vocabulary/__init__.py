"""The words of options, the spelling of units, and text that a stream can take."""
