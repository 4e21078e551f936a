//! 5G NR above the physical layer.
