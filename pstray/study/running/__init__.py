"""What the commands share: from settings to problems, and from answers to tables."""
