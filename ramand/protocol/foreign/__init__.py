"""Other systems' feeds, translated into ours."""
