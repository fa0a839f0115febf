package io.workerbridge.protocol;

/** A header is valid protobuf, but one of its repeated fields has more items than the protocol allows. */
public final class ListTooLongException extends ProtocolException {
    private static final long serialVersionUID = 1L;

    ListTooLongException(int field) {
        super("header field " + field + " has more than " + Prefix.MAX_LIST_ITEMS + " items");
    }
}
