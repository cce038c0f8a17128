// The device's own screen opens its pages with `?kiosk`. It has no keyboard, tabs, files or printer.

export const OWN_SCREEN = new URLSearchParams(location.search).has("kiosk");

document.body.classList.toggle("own-screen", OWN_SCREEN);
