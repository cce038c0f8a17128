"""The pages in Chromium, before a real station whose runs and analyses are stand-ins."""
