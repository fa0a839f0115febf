package io.workerbridge.protocol;

/**
 * The header of a WINDOW frame. A controller may send another action for as long as it has sent fewer actions on this
 * connection than the first limit, and fewer bytes of their headers and bodies than the second.
 */
public record WindowLimits(long actionLimit, long byteLimit) {
    public static WindowLimits decode(HeaderReader header) {
        return new WindowLimits(header.optionalVarint(1), header.optionalVarint(2));
    }

    /** It takes no instance, so that the I/O loop allocates none. */
    public static HeaderWriter encode(long actionLimit, long byteLimit, HeaderWriter header) {
        return header.varint(1, actionLimit).varint(2, byteLimit);
    }
}
