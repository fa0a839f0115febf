package io.workerbridge.tools.cli;

import java.util.Map;
import java.util.Optional;

/** Explains a class that is absent because the Python wheel leaves out the largest libraries and most of the JDK. */
final class MissingClass {
    private static final Map<String, String> PARTS = Map.of(
            "ai/onnxruntime/", "ONNX Runtime",
            "org/apache/kafka/", "Kafka's client",
            "java/", "more of Java's modules",
            "javax/", "more of Java's modules");

    private MissingClass() {}

    /** What to tell the user, if a class of that kind caused a failure. */
    static Optional<String> explain(Throwable failure) {
        for (Throwable cause = failure; cause != null; cause = cause.getCause()) {
            if (cause instanceof NoClassDefFoundError) {
                String name = String.valueOf(cause.getMessage());
                return PARTS.entrySet().stream()
                        .filter(part -> name.startsWith(part.getKey()))
                        .findAny()
                        .map(part -> "this needs " + part.getValue() + ", which this installation lacks; use the full"
                                + " archive, workerbridge-" + Main.version() + ".tar.gz, with Java 17 or later");
            }
        }
        return Optional.empty();
    }
}
