"""From events as read to the selected, weighted and classified sample."""
