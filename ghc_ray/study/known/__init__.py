"""The setting `known`: designs with results that have already been paid for."""
