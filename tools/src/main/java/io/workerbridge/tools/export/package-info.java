/** The {@code export} command, which copies a journal to Kafka. Only this package knows Kafka. */
@NullMarked
package io.workerbridge.tools.export;

import org.jspecify.annotations.NullMarked;
