package io.workerbridge.protocol;

/**
 * The header of the frame that calls off the action whose sequence is the frame's message id.
 *
 * @param controllerId who sent the action, or 0 for the controller of this connection
 */
public record Cancel(boolean stopsRunning, long controllerId) {
    public static Cancel decode(HeaderReader header) {
        return new Cancel(header.optionalVarint(1) != 0, header.optionalFixed64(2));
    }

    public HeaderWriter encode(HeaderWriter header) {
        return header.varint(1, stopsRunning ? 1 : 0).fixed64(2, controllerId);
    }
}
