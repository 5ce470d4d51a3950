"""What a run adapts as it goes: its temperature, the shares of its moves, and the weights of its constraints."""
