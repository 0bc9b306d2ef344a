"""Cut simulated paths into cycles, and measure their timing."""
