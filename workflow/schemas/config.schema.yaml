# Written by `make schema`, from lib/vecurve/config/.
$schema: https://json-schema.org/draft/2020-12/schema
description: See docs/config.md.
$defs:
  Arm:
    additionalProperties: false
    properties:
      column:
        type: [string, number, boolean]
      missing:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      vaccine:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: ['1']
        minItems: 1
      placebo:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: ['0']
      comparator:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      exclude:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
    type: [object, string, number, boolean, 'null']
  Assay:
    additionalProperties: false
    properties:
      column:
        type: [string, number, boolean]
      missing:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      transform:
        default: none
        enum: [none, log10, log2, ln, sqrt]
        type: string
      label:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      exported_as:
        anyOf:
        - enum: [none, log10, log2, ln, sqrt]
          type: string
        - {type: 'null'}
        default: null
      lloq:
        anyOf:
        - {type: number}
        - {type: 'null'}
        default: null
      uloq:
        anyOf:
        - {type: number}
        - {type: 'null'}
        default: null
      below:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      above:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      units:
        additionalProperties: {exclusiveMinimum: 0, type: number}
        default: {}
        type: object
      levels:
        anyOf:
        - items:
            type: [string, number, boolean]
          maxItems: 50
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      cuts:
        anyOf:
        - items: {type: number}
          maxItems: 49
          type: array
        - {type: number}
        - {type: 'null'}
        default: []
    type: [object, string, number, boolean, 'null']
  Bootstrap:
    additionalProperties: false
    properties:
      replicates: {default: 2000, maximum: 100000, minimum: 10, type: integer}
      shards:
        anyOf:
        - {maximum: 1000, minimum: 1, type: integer}
        - {type: 'null'}
        default: null
    type: [object, string, number, boolean, 'null']
  Closeout:
    additionalProperties: false
    properties:
      column:
        type: [string, number, boolean]
      missing:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      replicates:
        anyOf:
        - items: {$ref: '#/$defs/Column'}
          type: array
        - {$ref: '#/$defs/Column'}
        - {type: 'null'}
        default: []
      drift:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: null
    type: [object, string, number, boolean, 'null']
  Column:
    additionalProperties: false
    properties:
      column:
        type: [string, number, boolean]
      missing:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
    type: [object, string, number, boolean, 'null']
  Costs:
    additionalProperties: false
    properties:
      marker: {default: 1, exclusiveMinimum: 0, maximum: 1000000000000.0, type: number}
      predictor: {default: 1, maximum: 1000000000000.0, minimum: 0, type: number}
      closeout: {default: 1, maximum: 1000000000000.0, minimum: 0, type: number}
    type: [object, string, number, boolean, 'null']
  Covariate:
    additionalProperties: false
    properties:
      column:
        type: [string, number, boolean]
      missing:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      categorical:
        anyOf:
        - {type: boolean}
        - {type: 'null'}
        default: null
      impute: {default: false, type: boolean}
    type: [object, string, number, boolean, 'null']
  Dates:
    additionalProperties: false
    properties:
      start: {$ref: '#/$defs/Column'}
      end: {$ref: '#/$defs/Column'}
      inclusive: {default: false, type: boolean}
    type: [object, string, number, boolean, 'null']
  EfficacyKeys:
    additionalProperties: false
    properties:
      overall:
        anyOf:
        - {exclusiveMaximum: 1, minimum: -5, type: number}
        - {type: 'null'}
        default: null
      low:
        anyOf:
        - {exclusiveMaximum: 1, minimum: -5, type: number}
        - {type: 'null'}
        default: null
      high:
        anyOf:
        - {exclusiveMaximum: 1, minimum: -5, type: number}
        - {type: 'null'}
        default: null
    type: [object, string, number, boolean, 'null']
  Endpoint:
    additionalProperties: false
    properties:
      label:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      time:
        anyOf:
        - {$ref: '#/$defs/Column'}
        - {$ref: '#/$defs/Dates'}
        - {type: 'null'}
        default: null
      event:
        anyOf:
        - {$ref: '#/$defs/Flag'}
        - {type: 'null'}
        default: null
      censored:
        anyOf:
        - {$ref: '#/$defs/Flag'}
        - {type: 'null'}
        default: null
      schedule:
        anyOf:
        - {$ref: '#/$defs/Schedule'}
        - {type: 'null'}
        default: null
    type: [object, string, number, boolean, 'null']
  Entry:
    additionalProperties: false
    properties:
      nuisance:
        default: normal
        enum: [normal, flexible, discrete, empirical, residual]
        type: string
      method:
        default: mel
        enum: [mel, acem, full, imputation]
        type: string
      shape:
        default: linear
        enum: [linear, factor, spline]
        type: string
      knots:
        anyOf:
        - {type: integer}
        - items: {type: number}
          type: array
        - {type: 'null'}
        default: null
      early_infections: {default: false, type: boolean}
      waning:
        anyOf:
        - items: {exclusiveMinimum: 0, type: number}
          type: array
        - {exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: []
      joint:
        anyOf:
        - {$ref: '#/$defs/Joint'}
        - {type: 'null'}
        default: null
      marker: {$ref: '#/$defs/Marker'}
      other_markers:
        anyOf:
        - items: {$ref: '#/$defs/OtherMarker'}
          maxItems: 20
          type: array
        - {$ref: '#/$defs/OtherMarker'}
        - {type: 'null'}
        default: []
      closeout:
        anyOf:
        - {$ref: '#/$defs/Closeout'}
        - {type: 'null'}
        default: null
      predictor:
        anyOf:
        - items: {$ref: '#/$defs/Predictor'}
          maxItems: 6
          type: array
        - {$ref: '#/$defs/Predictor'}
        - {type: 'null'}
        default: []
      covariates:
        anyOf:
        - items: {$ref: '#/$defs/Covariate'}
          maxItems: 50
          type: array
        - {$ref: '#/$defs/Covariate'}
        - {type: 'null'}
        default: []
      modifiers:
        anyOf:
        - items: {$ref: '#/$defs/Covariate'}
          maxItems: 50
          type: array
        - {$ref: '#/$defs/Covariate'}
        - {type: 'null'}
        default: []
      risk_strata:
        anyOf:
        - items: {$ref: '#/$defs/Column'}
          type: array
        - {$ref: '#/$defs/Column'}
        - {type: 'null'}
        default: []
      bridging:
        additionalProperties: {$ref: '#/$defs/NewGroup'}
        default: {}
        type: object
      endpoint:
        anyOf:
        - type: [string, number, boolean]
        - items:
            type: [string, number, boolean]
          type: array
        - {type: 'null'}
        default: null
      population:
        anyOf:
        - type: [string, number, boolean]
        - items:
            type: [string, number, boolean]
          type: array
        - {type: 'null'}
        default: null
      family:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
    type: [object, string, number, boolean, 'null']
  Find:
    additionalProperties: false
    properties:
      power: {default: 0.8, maximum: 0.99, minimum: 0.5, type: number}
      costs:
        $ref: '#/$defs/Costs'
        default: {marker: 1.0, predictor: 1.0, closeout: 1.0}
    type: [object, string, number, boolean, 'null']
  Flag:
    additionalProperties: false
    properties:
      column:
        type: [string, number, boolean]
      missing:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      'yes':
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      'no':
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
    type: [object, string, number, boolean, 'null']
  Joint:
    additionalProperties: false
    properties:
      correlation: {default: 0, maximum: 0.95, minimum: -0.95, type: number}
    type: [object, string, number, boolean, 'null']
  Lock:
    additionalProperties: false
    properties:
      data:
        anyOf:
        - items: {$ref: '#/$defs/Table'}
          maxItems: 50
          minItems: 1
          type: array
        - {$ref: '#/$defs/Table'}
        - {type: 'null'}
      closeout: {default: true, type: boolean}
      cutoff: {default: null}
      alpha:
        anyOf:
        - {exclusiveMaximum: 0.5, exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: null
      information:
        anyOf:
        - {exclusiveMinimum: 0, maximum: 1, type: number}
        - {type: 'null'}
        default: null
      analyses:
        anyOf:
        - items:
            type: [string, number, boolean]
          minItems: 1
          type: array
        - {type: 'null'}
        default: null
    type: [object, string, number, boolean, 'null']
  Marker:
    additionalProperties: false
    properties:
      column:
        type: [string, number, boolean]
      missing:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      transform:
        default: none
        enum: [none, log10, log2, ln, sqrt]
        type: string
      label:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      exported_as:
        anyOf:
        - enum: [none, log10, log2, ln, sqrt]
          type: string
        - {type: 'null'}
        default: null
      lloq:
        anyOf:
        - {type: number}
        - {type: 'null'}
        default: null
      uloq:
        anyOf:
        - {type: number}
        - {type: 'null'}
        default: null
      below:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      above:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      units:
        additionalProperties: {exclusiveMinimum: 0, type: number}
        default: {}
        type: object
      levels:
        anyOf:
        - items:
            type: [string, number, boolean]
          maxItems: 50
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      cuts:
        anyOf:
        - items: {type: number}
          maxItems: 49
          type: array
        - {type: number}
        - {type: 'null'}
        default: []
      fold_rise_from:
        anyOf:
        - {$ref: '#/$defs/Column'}
        - {type: 'null'}
        default: null
      negative:
        anyOf:
        - {type: number}
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      report_at:
        anyOf:
        - items:
            anyOf:
            - {type: number}
            - type: [string, number, boolean]
          maxItems: 50
          type: array
        - anyOf:
          - {type: number}
          - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      replicates:
        anyOf:
        - items: {$ref: '#/$defs/Column'}
          type: array
        - {$ref: '#/$defs/Column'}
        - {type: 'null'}
        default: []
      error_variance:
        anyOf:
        - {minimum: 0, type: number}
        - {type: 'null'}
        default: null
    type: [object, string, number, boolean, 'null']
  NewGroup:
    additionalProperties: false
    properties:
      path:
        type: [string, number, boolean]
      name:
        default: ''
        type: [string, number, boolean]
      id:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      sheet:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      encoding:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      decimal:
        anyOf:
        - enum: [point, comma]
          type: string
        - {type: 'null'}
        default: null
      dates:
        anyOf:
        - enum: [dmy, mdy, excel, sas]
          type: string
        - {type: 'null'}
        default: null
      timezone:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      missing:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      ignore:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      where:
        additionalProperties:
          anyOf:
          - anyOf:
            - items:
                type: [string, number, boolean]
              type: array
            - type: [string, number, boolean]
            - {type: 'null'}
            minItems: 1
          - {$ref: '#/$defs/Range'}
        default: {}
        type: object
      pivot:
        anyOf:
        - {$ref: '#/$defs/Pivot'}
        - {type: 'null'}
        default: null
      column:
        type: [string, number, boolean]
      fold_rise:
        anyOf:
        - {type: boolean}
        - {type: 'null'}
        default: null
    type: [object, string, number, boolean, 'null']
  OtherMarker:
    additionalProperties: false
    properties:
      column:
        type: [string, number, boolean]
      missing:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      transform:
        default: none
        enum: [none, log10, log2, ln, sqrt]
        type: string
      label:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      exported_as:
        anyOf:
        - enum: [none, log10, log2, ln, sqrt]
          type: string
        - {type: 'null'}
        default: null
      lloq:
        anyOf:
        - {type: number}
        - {type: 'null'}
        default: null
      uloq:
        anyOf:
        - {type: number}
        - {type: 'null'}
        default: null
      below:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      above:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      units:
        additionalProperties: {exclusiveMinimum: 0, type: number}
        default: {}
        type: object
      levels:
        anyOf:
        - items:
            type: [string, number, boolean]
          maxItems: 50
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      cuts:
        anyOf:
        - items: {type: number}
          maxItems: 49
          type: array
        - {type: number}
        - {type: 'null'}
        default: []
      interacts: {default: false, type: boolean}
    type: [object, string, number, boolean, 'null']
  Pilot:
    additionalProperties: false
    properties:
      path:
        type: [string, number, boolean]
      name:
        default: ''
        type: [string, number, boolean]
      id:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      sheet:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      encoding:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      decimal:
        anyOf:
        - enum: [point, comma]
          type: string
        - {type: 'null'}
        default: null
      dates:
        anyOf:
        - enum: [dmy, mdy, excel, sas]
          type: string
        - {type: 'null'}
        default: null
      timezone:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      missing:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      ignore:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      where:
        additionalProperties:
          anyOf:
          - anyOf:
            - items:
                type: [string, number, boolean]
              type: array
            - type: [string, number, boolean]
            - {type: 'null'}
            minItems: 1
          - {$ref: '#/$defs/Range'}
        default: {}
        type: object
      pivot:
        anyOf:
        - {$ref: '#/$defs/Pivot'}
        - {type: 'null'}
        default: null
      marker: {$ref: '#/$defs/Assay'}
      predictor: {$ref: '#/$defs/Assay'}
    type: [object, string, number, boolean, 'null']
  Pivot:
    additionalProperties: false
    properties:
      names:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        minItems: 1
      values:
        type: [string, number, boolean]
    type: [object, string, number, boolean, 'null']
  Population:
    additionalProperties: false
    properties:
      label:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      where:
        additionalProperties:
          anyOf:
          - anyOf:
            - items:
                type: [string, number, boolean]
              type: array
            - type: [string, number, boolean]
            - {type: 'null'}
            minItems: 1
          - {$ref: '#/$defs/Range'}
        default: {}
        type: object
    type: [object, string, number, boolean, 'null']
  Predictor:
    additionalProperties: false
    properties:
      column:
        type: [string, number, boolean]
      missing:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      transform:
        default: none
        enum: [none, log10, log2, ln, sqrt]
        type: string
      label:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      exported_as:
        anyOf:
        - enum: [none, log10, log2, ln, sqrt]
          type: string
        - {type: 'null'}
        default: null
      lloq:
        anyOf:
        - {type: number}
        - {type: 'null'}
        default: null
      uloq:
        anyOf:
        - {type: number}
        - {type: 'null'}
        default: null
      below:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      above:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      units:
        additionalProperties: {exclusiveMinimum: 0, type: number}
        default: {}
        type: object
      levels:
        anyOf:
        - items:
            type: [string, number, boolean]
          maxItems: 50
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      cuts:
        anyOf:
        - items: {type: number}
          maxItems: 49
          type: array
        - {type: number}
        - {type: 'null'}
        default: []
      affects_risk: {default: false, type: boolean}
    type: [object, string, number, boolean, 'null']
  ProtectionKeys:
    additionalProperties: false
    properties:
      curve:
        default: logistic
        enum: [logistic, step, flat]
        type: string
      ceiling: {default: 1, exclusiveMinimum: 0, maximum: 1, type: number}
      midpoint:
        anyOf:
        - {maximum: 25, minimum: -25, type: number}
        - {type: 'null'}
        default: null
      steepness:
        anyOf:
        - {exclusiveMinimum: 0, maximum: 100, type: number}
        - {type: 'null'}
        default: null
    type: [object, string, number, boolean, 'null']
  Range:
    additionalProperties: false
    properties:
      min:
        anyOf:
        - {}
        - {type: 'null'}
        default: null
      max:
        anyOf:
        - {}
        - {type: 'null'}
        default: null
      above:
        anyOf:
        - {}
        - {type: 'null'}
        default: null
      below:
        anyOf:
        - {}
        - {type: 'null'}
        default: null
    type: [object, string, number, boolean, 'null']
  Report:
    additionalProperties: false
    properties:
      targets:
        default: [0.5, 0.7, 0.9]
        items: {exclusiveMaximum: 1, exclusiveMinimum: 0, type: number}
        type: array
      risk_time:
        anyOf:
        - {type: number}
        - {type: 'null'}
        default: null
    type: [object, string, number, boolean, 'null']
  ScenarioKeys:
    additionalProperties: false
    properties:
      size:
        anyOf:
        - {maximum: 2000000, minimum: 20, type: integer}
        - {type: 'null'}
        default: null
      allocation:
        anyOf:
        - {maximum: 0.95, minimum: 0.05, type: number}
        - {type: 'null'}
        default: null
      placebo_risk:
        anyOf:
        - {exclusiveMaximum: 0.9, exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: null
      beta:
        anyOf:
        - maxItems: 3
          minItems: 3
          prefixItems:
          - {maximum: 10, minimum: -10, type: number}
          - {maximum: 10, minimum: -10, type: number}
          - {maximum: 10, minimum: -10, type: number}
          type: array
        - {type: 'null'}
        default: null
      intervals:
        anyOf:
        - {exclusiveMaximum: 200, minimum: 1, type: integer}
        - {type: 'null'}
        default: null
      dropout:
        anyOf:
        - {exclusiveMaximum: 0.9, minimum: 0, type: number}
        - {type: 'null'}
        default: null
      timing:
        anyOf:
        - enum: [at_visits, dated]
          type: string
        - {type: 'null'}
        default: null
      marker_variance:
        anyOf:
        - {exclusiveMinimum: 0, maximum: 25, type: number}
        - {type: 'null'}
        default: null
      skew:
        anyOf:
        - {maximum: 1.5, minimum: -1.5, type: number}
        - {type: 'null'}
        default: null
      marker_levels:
        anyOf:
        - {maximum: 9, minimum: 2, type: integer}
        - {type: 'null'}
        default: null
      rho:
        anyOf:
        - {exclusiveMaximum: 1, exclusiveMinimum: -1, type: number}
        - {type: 'null'}
        default: null
      predictor_levels:
        anyOf:
        - {maximum: 20, minimum: 2, type: integer}
        - {type: 'null'}
        default: null
      marker_fraction:
        anyOf:
        - {exclusiveMinimum: 0, maximum: 1, type: number}
        - {type: 'null'}
        default: null
      predictor_fraction:
        anyOf:
        - {maximum: 1, minimum: 0, type: number}
        - {type: 'null'}
        default: null
      closeout_fraction:
        anyOf:
        - {maximum: 1, minimum: 0, type: number}
        - {type: 'null'}
        default: null
      assay_error:
        anyOf:
        - {minimum: 0, type: number}
        - {type: 'null'}
        default: null
      readings:
        anyOf:
        - {maximum: 10, minimum: 1, type: integer}
        - {type: 'null'}
        default: null
      bend:
        anyOf:
        - {maximum: 10, minimum: -10, type: number}
        - {type: 'null'}
        default: null
      early_period:
        anyOf:
        - {minimum: 0, type: number}
        - {type: 'null'}
        default: null
      early_protection:
        anyOf:
        - {type: boolean}
        - {type: 'null'}
        default: null
      predictor_effect:
        anyOf:
        - {maximum: 10, minimum: -10, type: number}
        - {type: 'null'}
        default: null
      closeout_shift:
        anyOf:
        - {type: number}
        - {type: 'null'}
        default: null
      waning:
        anyOf:
        - {maximum: 1, minimum: 0, type: number}
        - {type: 'null'}
        default: null
      imbalance:
        anyOf:
        - {maximum: 1, minimum: -1, type: number}
        - {type: 'null'}
        default: null
      below_lloq:
        anyOf:
        - {maximum: 0.8, minimum: 0, type: number}
        - {type: 'null'}
        default: null
      above_uloq:
        anyOf:
        - {maximum: 0.8, minimum: 0, type: number}
        - {type: 'null'}
        default: null
      non_responders:
        anyOf:
        - {maximum: 0.8, minimum: 0, type: number}
        - {type: 'null'}
        default: null
      seronegative:
        anyOf:
        - {maximum: 0.8, minimum: 0, type: number}
        - {type: 'null'}
        default: null
      plateau:
        anyOf:
        - {maximum: 2, minimum: 0, type: number}
        - {type: 'null'}
        default: null
      second_predictor:
        anyOf:
        - {exclusiveMaximum: 1, exclusiveMinimum: -1, type: number}
        - {type: 'null'}
        default: null
      fold_rise:
        anyOf:
        - {type: boolean}
        - {type: 'null'}
        default: null
      age_response:
        anyOf:
        - {maximum: 10, minimum: -10, type: number}
        - {type: 'null'}
        default: null
      age_risk:
        anyOf:
        - {maximum: 10, minimum: -10, type: number}
        - {type: 'null'}
        default: null
      sites:
        anyOf:
        - {maximum: 1000, minimum: 1, type: integer}
        - {type: 'null'}
        default: null
      site_response:
        anyOf:
        - {maximum: 10, minimum: -10, type: number}
        - {type: 'null'}
        default: null
      site_risk:
        anyOf:
        - {maximum: 10, minimum: -10, type: number}
        - {type: 'null'}
        default: null
      strata:
        anyOf:
        - {maximum: 1000, minimum: 1, type: integer}
        - {type: 'null'}
        default: null
      stratum_response:
        anyOf:
        - {maximum: 10, minimum: -10, type: number}
        - {type: 'null'}
        default: null
      matched:
        anyOf:
        - {type: boolean}
        - {type: 'null'}
        default: null
      case_cohort:
        anyOf:
        - {type: boolean}
        - {type: 'null'}
        default: null
      late_events:
        anyOf:
        - {minimum: 0, type: integer}
        - {type: 'null'}
        default: null
      subgroup_effect:
        anyOf:
        - {maximum: 10, minimum: -10, type: number}
        - {type: 'null'}
        default: null
      late_effect:
        anyOf:
        - {maximum: 10, minimum: -10, type: number}
        - {type: 'null'}
        default: null
      placebo_beta:
        anyOf:
        - maxItems: 2
          minItems: 2
          prefixItems:
          - {maximum: 10, minimum: -10, type: number}
          - {maximum: 10, minimum: -10, type: number}
          type: array
        - {type: 'null'}
        default: null
      placebo_rho:
        anyOf:
        - {exclusiveMaximum: 1, exclusiveMinimum: -1, type: number}
        - {type: 'null'}
        default: null
      joint_correlation:
        anyOf:
        - {exclusiveMaximum: 1, exclusiveMinimum: -1, type: number}
        - {type: 'null'}
        default: null
      placebo_cases:
        anyOf:
        - {minimum: 1, type: number}
        - {type: 'null'}
        default: null
      efficacy:
        anyOf:
        - {$ref: '#/$defs/EfficacyKeys'}
        - {type: 'null'}
        default: null
      pilot:
        anyOf:
        - {$ref: '#/$defs/Pilot'}
        - {type: 'null'}
        default: null
      placebo_ratio:
        anyOf:
        - {maximum: 100, minimum: 0.01, type: number}
        - {type: 'null'}
        default: null
      protection:
        anyOf:
        - {$ref: '#/$defs/ProtectionKeys'}
        - {type: 'null'}
        default: null
      random_non_response:
        anyOf:
        - {type: boolean}
        - {type: 'null'}
        default: null
      non_responder_risk:
        anyOf:
        - {maximum: 10, minimum: -10, type: number}
        - {type: 'null'}
        default: null
      subgroup_share:
        anyOf:
        - {maximum: 0.99, minimum: 0.01, type: number}
        - {type: 'null'}
        default: null
      subgroup_response:
        anyOf:
        - {maximum: 10, minimum: -10, type: number}
        - {type: 'null'}
        default: null
      subgroup_risk:
        anyOf:
        - {maximum: 10, minimum: -10, type: number}
        - {type: 'null'}
        default: null
      subgroup_delay:
        anyOf:
        - {minimum: 0, type: number}
        - {type: 'null'}
        default: null
      subgroup_leaving:
        anyOf:
        - {exclusiveMaximum: 1, minimum: 0, type: number}
        - {type: 'null'}
        default: null
      sex_response:
        anyOf:
        - {maximum: 10, minimum: -10, type: number}
        - {type: 'null'}
        default: null
      sex_risk:
        anyOf:
        - {maximum: 10, minimum: -10, type: number}
        - {type: 'null'}
        default: null
      races:
        anyOf:
        - {maximum: 20, minimum: 1, type: integer}
        - {type: 'null'}
        default: null
      cluster_size:
        anyOf:
        - {maximum: 2000000, minimum: 1, type: integer}
        - {type: 'null'}
        default: null
      cluster_response:
        anyOf:
        - {maximum: 3, minimum: 0, type: number}
        - {type: 'null'}
        default: null
      cluster_risk:
        anyOf:
        - {maximum: 3, minimum: 0, type: number}
        - {type: 'null'}
        default: null
      cluster_randomised:
        anyOf:
        - {type: boolean}
        - {type: 'null'}
        default: null
      other_marker_rho:
        anyOf:
        - {exclusiveMaximum: 1, exclusiveMinimum: -1, type: number}
        - {type: 'null'}
        default: null
      other_marker_effect:
        anyOf:
        - {maximum: 10, minimum: -10, type: number}
        - {type: 'null'}
        default: null
      other_marker_interaction:
        anyOf:
        - {maximum: 10, minimum: -10, type: number}
        - {type: 'null'}
        default: null
      bridging_shift:
        anyOf:
        - {maximum: 10, minimum: -10, type: number}
        - {type: 'null'}
        default: null
    type: [object, string, number, boolean, 'null']
  Schedule:
    additionalProperties: false
    properties:
      visits:
        default: []
        items: {minimum: 0, type: number}
        maxItems: 200
        type: array
      window: {default: 0, minimum: 0, type: number}
      events:
        default: at_visits
        enum: [at_visits, exact, binary]
        type: string
      partial: {default: false, type: boolean}
      unit:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
    type: [object, string, number, boolean, 'null']
  SharedColumns:
    additionalProperties: false
    properties:
      id:
        anyOf:
        - {$ref: '#/$defs/Column'}
        - {type: 'null'}
        default: null
      arm:
        anyOf:
        - {$ref: '#/$defs/Arm'}
        - {type: 'null'}
        default: null
      time:
        anyOf:
        - {$ref: '#/$defs/Column'}
        - {$ref: '#/$defs/Dates'}
        - {type: 'null'}
        default: null
      event:
        anyOf:
        - {$ref: '#/$defs/Flag'}
        - {type: 'null'}
        default: null
      censored:
        anyOf:
        - {$ref: '#/$defs/Flag'}
        - {type: 'null'}
        default: null
      strata:
        anyOf:
        - items: {$ref: '#/$defs/Stratum'}
          type: array
        - {$ref: '#/$defs/Stratum'}
        - {type: 'null'}
        default: []
      weight:
        anyOf:
        - {$ref: '#/$defs/Column'}
        - {type: 'null'}
        default: null
      subcohort:
        anyOf:
        - {$ref: '#/$defs/Flag'}
        - {type: 'null'}
        default: null
      cluster:
        anyOf:
        - {$ref: '#/$defs/Column'}
        - {type: 'null'}
        default: null
    type: [object, string, number, boolean, 'null']
  SimulatedAnalysis:
    additionalProperties: false
    properties:
      nuisance:
        default: normal
        enum: [normal, flexible, discrete, empirical, residual]
        type: string
      method:
        default: mel
        enum: [mel, acem, full, imputation]
        type: string
      shape:
        default: linear
        enum: [linear, factor, spline]
        type: string
      knots:
        anyOf:
        - {type: integer}
        - items: {type: number}
          type: array
        - {type: 'null'}
        default: null
      early_infections: {default: false, type: boolean}
      waning:
        anyOf:
        - items: {exclusiveMinimum: 0, type: number}
          type: array
        - {exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: []
      joint:
        anyOf:
        - {$ref: '#/$defs/Joint'}
        - {type: 'null'}
        default: null
      design:
        default: BIP+CPV
        enum: [BIP, CPV, BIP+CPV, none]
        type: string
      events:
        default: at_visits
        enum: [at_visits, exact, binary]
        type: string
      measurement_error:
        default: none
        enum: [none, replicates, stated]
        type: string
      affects_risk: {default: false, type: boolean}
      covariates:
        anyOf:
        - items:
            enum: [age, sex, race, site, subgroup]
            type: string
          type: array
        - enum: [age, sex, race, site, subgroup]
          type: string
        - {type: 'null'}
        default: []
      risk_strata:
        anyOf:
        - items:
            enum: [site, cluster]
            type: string
          type: array
        - enum: [site, cluster]
          type: string
        - {type: 'null'}
        default: []
      modifiers:
        anyOf:
        - items:
            enum: [age, subgroup]
            type: string
          type: array
        - enum: [age, subgroup]
          type: string
        - {type: 'null'}
        default: []
      cluster: {default: false, type: boolean}
      checks: {default: false, type: boolean}
      examine: {default: false, type: boolean}
      correlates: {default: false, type: boolean}
      free_curve: {default: false, type: boolean}
      only:
        additionalProperties:
          anyOf:
          - items:
              type: [string, number, boolean]
            type: array
          - type: [string, number, boolean]
          - {type: 'null'}
        default: {}
        type: object
    type: [object, string, number, boolean, 'null']
  Simulation:
    additionalProperties: false
    properties:
      title:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      trials: {default: 500, maximum: 100000, minimum: 2, type: integer}
      replicates: {default: 200, maximum: 100000, minimum: 10, type: integer}
      alpha: {default: 0.05, exclusiveMaximum: 0.5, exclusiveMinimum: 0, type: number}
      scenario:
        $ref: '#/$defs/ScenarioKeys'
        default: {size: null, allocation: null, placebo_risk: null, beta: null, intervals: null, dropout: null,
          timing: null, marker_variance: null, skew: null, marker_levels: null, rho: null, predictor_levels: null,
          marker_fraction: null, predictor_fraction: null, closeout_fraction: null, assay_error: null,
          readings: null, bend: null, early_period: null, early_protection: null, predictor_effect: null,
          closeout_shift: null, waning: null, imbalance: null, below_lloq: null, above_uloq: null, non_responders: null,
          seronegative: null, plateau: null, second_predictor: null, fold_rise: null, age_response: null,
          age_risk: null, sites: null, site_response: null, site_risk: null, strata: null, stratum_response: null,
          matched: null, case_cohort: null, late_events: null, subgroup_effect: null, late_effect: null,
          placebo_beta: null, placebo_rho: null, joint_correlation: null, placebo_cases: null, efficacy: null,
          pilot: null, placebo_ratio: null, protection: null, random_non_response: null, non_responder_risk: null,
          subgroup_share: null, subgroup_response: null, subgroup_risk: null, subgroup_delay: null, subgroup_leaving: null,
          sex_response: null, sex_risk: null, races: null, cluster_size: null, cluster_response: null,
          cluster_risk: null, cluster_randomised: null, other_marker_rho: null, other_marker_effect: null,
          other_marker_interaction: null, bridging_shift: null}
      grid:
        default: {}
      analyses:
        additionalProperties: {$ref: '#/$defs/SimulatedAnalysis'}
        default: {}
        type: object
      find:
        anyOf:
        - {$ref: '#/$defs/Find'}
        - {type: 'null'}
        default: null
    type: [object, string, number, boolean, 'null']
  Spending:
    additionalProperties: false
    properties:
      function:
        enum: [obrien_fleming, pocock]
        type: string
      alpha: {exclusiveMaximum: 0.5, exclusiveMinimum: 0, type: number}
      start: {default: 0, maximum: 1, minimum: 0, type: number}
    type: [object, string, number, boolean, 'null']
  Stratum:
    additionalProperties: false
    properties:
      column:
        type: [string, number, boolean]
      missing:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      cuts:
        anyOf:
        - items: {type: number}
          maxItems: 49
          type: array
        - {type: number}
        - {type: 'null'}
        default: []
      categorical: {default: false, type: boolean}
    type: [object, string, number, boolean, 'null']
  Table:
    additionalProperties: false
    properties:
      path:
        type: [string, number, boolean]
      name:
        default: ''
        type: [string, number, boolean]
      id:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      sheet:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      encoding:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      decimal:
        anyOf:
        - enum: [point, comma]
          type: string
        - {type: 'null'}
        default: null
      dates:
        anyOf:
        - enum: [dmy, mdy, excel, sas]
          type: string
        - {type: 'null'}
        default: null
      timezone:
        anyOf:
        - type: [string, number, boolean]
        - {type: 'null'}
        default: null
      missing:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      ignore:
        anyOf:
        - items:
            type: [string, number, boolean]
          type: array
        - type: [string, number, boolean]
        - {type: 'null'}
        default: []
      where:
        additionalProperties:
          anyOf:
          - anyOf:
            - items:
                type: [string, number, boolean]
              type: array
            - type: [string, number, boolean]
            - {type: 'null'}
            minItems: 1
          - {$ref: '#/$defs/Range'}
        default: {}
        type: object
      pivot:
        anyOf:
        - {$ref: '#/$defs/Pivot'}
        - {type: 'null'}
        default: null
    type: [object, string, number, boolean, 'null']
additionalProperties: false
properties:
  study:
    default: Vaccine trial
    type: [string, number, boolean]
  results:
    default: results
    type: [string, number, boolean]
  seed: {default: 1, minimum: 0, type: integer}
  simulations:
    additionalProperties: {$ref: '#/$defs/Simulation'}
    default: {}
    type: object
  columns: {$ref: '#/$defs/SharedColumns'}
  schedule:
    anyOf:
    - {$ref: '#/$defs/Schedule'}
    - {type: 'null'}
    default: null
  endpoints:
    additionalProperties: {$ref: '#/$defs/Endpoint'}
    default: {}
    type: object
  populations:
    additionalProperties: {$ref: '#/$defs/Population'}
    default: {}
    type: object
  defaults:
    additionalProperties: true
    default: {}
    type: object
  analyses:
    additionalProperties: {$ref: '#/$defs/Entry'}
    minProperties: 1
    type: object
  bootstrap:
    $ref: '#/$defs/Bootstrap'
    default: {replicates: 2000, shards: null}
  report:
    $ref: '#/$defs/Report'
    default:
      targets: [0.5, 0.7, 0.9]
      risk_time: null
  locks:
    additionalProperties: {$ref: '#/$defs/Lock'}
    minProperties: 1
    type: object
  spending:
    anyOf:
    - {$ref: '#/$defs/Spending'}
    - {type: 'null'}
    default: null
type: [object, string, number, boolean, 'null']
