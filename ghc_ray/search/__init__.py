"""The GHC loop, its rules and its schedules. Nothing here knows files or a particular problem."""
