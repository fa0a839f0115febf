/** {@code workerbridge demo}. */
@NullMarked
package io.workerbridge.tools.demo;

import org.jspecify.annotations.NullMarked;
