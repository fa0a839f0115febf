package io.workerbridge.tools.rows;

/**
 * What a row's journal adds to it.
 *
 * @param journal its directory if several are being printed, and otherwise empty
 * @param hasGpus false for a worker that ignores an action's GPU
 */
public record Origin(String journal, boolean hasGpus) {
    public static final Origin UNKNOWN = new Origin("", true);
}
