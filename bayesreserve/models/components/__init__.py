"""What several models' statements share."""
