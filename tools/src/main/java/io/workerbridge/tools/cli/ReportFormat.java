package io.workerbridge.tools.cli;

/** The formats of a command that prints one report. */
public enum ReportFormat {
    TEXT,
    JSON
}
