"""The run, which applies new events to the stored lists."""
