package io.workerbridge.tools.tensor;

import static java.util.stream.Collectors.joining;

import io.workerbridge.protocol.Prefix;
import io.workerbridge.protocol.Text;
import io.workerbridge.tools.text.JsonValue;
import java.io.IOException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** What an item's input and output are made of. */
public record Layout(List<Slot> inputs, List<Slot> outputs) {
    private static final int SUMMARY_CHARS = 1000;

    public static int bytesOf(List<Slot> slots) {
        return slots.stream().mapToInt(Slot::bytes).sum();
    }

    /** Reads what {@code workerbridge model --format json} printed. */
    public static Layout read(JsonValue json) throws IOException {
        return new Layout(slots(json.field("inputs")), slots(json.field("outputs")));
    }

    /** A slot as {@link #read} takes it. */
    public static Map<String, Object> fieldsOf(Slot slot) {
        Map<String, Object> fields = new LinkedHashMap<>();
        fields.put("name", slot.name());
        fields.put("type", slot.type().label());
        fields.put("shape", slot.shape());
        fields.put("offset", slot.offset());
        fields.put("bytes", slot.bytes());
        return fields;
    }

    /** A one-line description, by which two layouts can be compared. */
    public String summary() {
        String whole = summary(inputs) + " -> " + summary(outputs);
        return whole.length() <= SUMMARY_CHARS
                ? whole
                : whole.substring(0, SUMMARY_CHARS) + "... #" + Integer.toHexString(whole.hashCode());
    }

    public int inputBytes() {
        return bytesOf(inputs);
    }

    public int outputBytes() {
        return bytesOf(outputs);
    }

    private static List<Slot> slots(JsonValue json) throws IOException {
        List<Slot> slots = new ArrayList<>();
        for (JsonValue item : json.items()) {
            int bytes = item.field("bytes").integer("bytes", 0);
            List<Long> shape = new ArrayList<>();
            for (JsonValue size : item.field("shape").items()) {
                shape.add((long) size.integer("a size", (int) Slot.VARIES));
            }
            ElementType type = ElementType.named(item.field("type").text("type"))
                    .orElseThrow(() -> item.mistake("there is no such type"));
            Slot slot = new Slot(item.field("name").text("name"), type, shape, bytesOf(slots), bytes);
            if (bytes > Prefix.MAX_BODY_BYTES - slot.offset()
                    || (slot.varies() ? slot.capacity() < 1 : slot.capacity() != Tensor.elements(shape))) {
                throw item.mistake("the bytes do not suit the shape");
            }
            slots.add(slot);
        }
        return slots;
    }

    private static String summary(List<Slot> slots) {
        return slots.stream()
                .map(slot -> Text.printable(slot.name()) + " " + slot.type().label() + " " + slot.shape()
                        + (slot.varies() ? " up to " + slot.capacity() : ""))
                .collect(joining(", "));
    }
}
