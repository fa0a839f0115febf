/** {@code workerbridge model}. */
@NullMarked
package io.workerbridge.tools.model;

import org.jspecify.annotations.NullMarked;
