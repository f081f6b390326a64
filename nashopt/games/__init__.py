"""What a user states: the game classes, their validation and their structure."""
