"""The features that ship. They are written against the same contract as a user's."""
