package io.workerbridge.protocol;

import io.workerbridge.api.Tags;

/** The {@code Tags} field of an action's or a result's header, which is left out when it would be empty. */
@SuppressWarnings("ReferenceEquality") // Any other empty one merely takes the slower way.
final class TagsCodec {
    private static final int FIELD = 103;
    private static final int KEY = 1;
    private static final int FUNCTION = 2;
    private static final int CODEC = 3;
    private static final int TRACEBACK = 4;

    private TagsCodec() {}

    static void encodeOfAction(Tags tags, HeaderWriter header) {
        if (tags != Tags.NONE) {
            encode(tags.key(), tags.function(), tags.codec(), "", header);
        }
    }

    static void encodeOfResult(Tags tags, HeaderWriter header) {
        if (tags != Tags.NONE) {
            encode(tags.key(), "", "", tags.traceback(), header);
        }
    }

    static Tags decodeOfAction(HeaderReader header) throws ProtocolException {
        HeaderReader tags = header.hasMessage(FIELD) ? header.message(FIELD) : null;
        return tags == null ? Tags.NONE : new Tags(name(tags, KEY), name(tags, FUNCTION), name(tags, CODEC), "");
    }

    static Tags decodeOfResult(HeaderReader header) throws ProtocolException {
        HeaderReader tags = header.hasMessage(FIELD) ? header.message(FIELD) : null;
        return tags == null ? Tags.NONE : new Tags(tags.optionalString(KEY), "", "", tags.optionalString(TRACEBACK));
    }

    private static void encode(String key, String function, String codec, String traceback, HeaderWriter header) {
        if (key.length() + function.length() + codec.length() + traceback.length() > 0) {
            int start = header.beginMessage(FIELD);
            encodeUnlessEmpty(KEY, key, header);
            encodeUnlessEmpty(FUNCTION, function, header);
            encodeUnlessEmpty(CODEC, codec, header);
            encodeUnlessEmpty(TRACEBACK, traceback, header);
            header.endMessage(start);
        }
    }

    private static void encodeUnlessEmpty(int field, String text, HeaderWriter header) {
        if (!text.isEmpty()) {
            header.string(field, text);
        }
    }

    private static String name(HeaderReader tags, int field) throws ProtocolException {
        String name = tags.optionalString(field);
        if (name.length() > Tags.MAX_NAME_BYTES) {
            throw new ProtocolException(
                    "a key, function or codec is past the limit of " + Tags.MAX_NAME_BYTES + " bytes");
        }
        return name;
    }
}
