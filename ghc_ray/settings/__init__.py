"""What a setting is, and how a part of the program takes the settings that it owns."""
