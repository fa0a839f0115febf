package io.workerbridge.protocol;

/**
 * Tells a controller that asked for it whether to send its actions elsewhere.
 *
 * @param outage why no action can start now, or empty
 * @param lastActionSequence the last that the worker took, and if it is stopping, the last that it ever will
 */
public record Availability(String outage, boolean isStopping, long lastActionSequence) {
    public HeaderWriter encode(HeaderWriter header) {
        return header.string(1, outage).varint(2, isStopping ? 1 : 0).varint(3, lastActionSequence);
    }
}
