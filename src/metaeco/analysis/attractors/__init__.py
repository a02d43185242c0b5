"""What happens in the long run: rest, cycles, chaos, or growth without bound."""
