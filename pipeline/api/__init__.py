"""What `import hefit` offers."""
