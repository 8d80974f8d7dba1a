"""Speed and quality, each beside a rival measured in the same run."""
