"""GPIO and the kernel's watchdog device."""
