"""Tables, whatever they hold: from text, workbooks and data frames to rows, headers and numbers."""
