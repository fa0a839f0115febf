/** The {@code workerbridge} command. Its flags and output are its interface; these classes are not. */
@NullMarked
package io.workerbridge.tools.cli;

import org.jspecify.annotations.NullMarked;
