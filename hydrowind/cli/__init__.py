"""Click commands: parse, call one study, show."""
