//! Figures as SVG, PNG and CSV.
